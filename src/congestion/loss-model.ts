import { LIKE_SIZE, LossRuns } from './loss-runs.js';
import { LossCount, RandomLoss } from './random-loss.js';

/** A pair leaves once in so many packets: often while there is loss to explain or little is known, and else seldom. */
const PAIR_EVERY = { often: 4, seldom: 16, inVain: 48 } as const;
const ENOUGH_PAIRS = 8;
/**
 * A path has no room for two packets at any rate once `misfits` pairs in a row lost only their second, and few `heads`
 * are lost. A policer that is overdriven looks the same, so each pair that ever fitted asks for as many again.
 */
const NO_ROOM = { misfits: 8, mostMisfits: 200, heads: 0.3 } as const;
const MEMORY = 64;
/** The loss on top of the random share that the test on tails looks for. */
const EXCESS = { least: 0.06, perRandomShare: 0.75, most: 0.3 } as const;
/** The test on all packets looks for `excess` on top of `random`. Of a fade it counts only the start. */
const FLOOD = { random: 0.25, excess: 0.25 } as const;
/** Evidence is the natural log of a likelihood ratio. So much is a suspicion, and a flood needs as much again. */
const SUSPICION = 2;
/**
 * The evidence that proves overflow. A window of more packets has more chances of a false alarm. With odds of at least
 * `oddsPerPacket` for each, even the largest has no more of them in a round trip than a small one.
 */
const PROOF = { least: 2.6, perLogWindow: 1 / 3, oddsPerPacket: 1 / 2 } as const;
/**
 * So much `evidence` proves that tails have room again. No path is taken to lose more than `mostTails` of them. A thin
 * stream that stops its repeats sends no more pairs, so there the verdict lapses after so many `lonePackets`.
 */
const RELIEF = { evidence: 8, mostTails: 0.95, lonePackets: 64 } as const;
/** Below this share of random loss, packets that left alone are evidence too. */
const NEARLY_CLEAN = 0.05;
/** Shares of overflow: more than is tolerated, and more than pairs alone could cause. */
const OVERFLOW = { heavy: 0.05, flood: 0.075 } as const;
/**
 * Shares by which tails are lost more often than heads: the least that counts, beyond so many `deviations` of chance;
 * one that costs much; and a plain one.
 */
const TAIL_OVERFLOW = { least: 0.02, deviations: 0.6, costly: 0.03, plain: 0.15 } as const;
/** Pairs rule out a tight path only if tails fare better than on one by so many deviations. */
const RULED_OUT_DEVIATIONS = 2;
/**
 * Spaced packets outnumber pairs, so flows that go by their loss agree better on what is random. On a `tight` path some of
 * it is overflow, and on a `loose` one the estimate errs high. It is kept within so much `below` and `above` what pairs
 * say, and is used from a random share of `least` on.
 */
const STEADIED = { tight: 0.9, loose: 1.1, below: 0.04, above: 0.02, least: 0.02 } as const;
/**
 * Rare pairs would be slow to correct a false verdict. So until their counts weigh so many `packets`, which takes about
 * twice the memory, they become rare only beyond so many `deviations`.
 */
const YOUNG = { packets: 56, deviations: 3 } as const;
/** Of the last so many spaced packets, a share of `least` must have overflowed, and more with the root of random loss. */
const SHARED = { memory: 400, least: 0.003, perRoot: 0.05 } as const;
/** Pairs are slow to measure a new random loss. Until then, this share of the loss of spaced packets is taken for it. */
const PRESUMED_RANDOM = 0.25;
/** With fewer random losses than this in a round trip, a loss beside a queue is overflow. Small windows count as larger. */
const RARE = { perRound: 0.03, leastWindow: 8 } as const;

/** Page's cumulative sum: the evidence for a share of loss `suspected` against `expected`, after one more packet. */
function weigh(evidence: number, isLost: boolean, expected: number, suspected: number): number {
  return Math.max(0, evidence + Math.log(isLost ? suspected / expected : (1 - suspected) / (1 - expected)));
}

/**
 * Tells overflow from random loss by packets that left back to back. A full queue or an empty token bucket that drops
 * the head of such a pair drops its tail too, while noise strikes both alike. So a head that was lost before a tail
 * that arrived measures random loss, whatever other flows do, and tails that are lost more often than that overflowed.
 */
export class LossModel {
  /** Whether tails have of late found no room, on a path that has room for them at a lower rate. */
  isTight = false;
  /** Whether the flow sends too few pairs to go by them alone. */
  isSparse = false;
  private readonly runs = new LossRuns();
  private readonly random = new RandomLoss();
  private readonly all = new LossCount(MEMORY);
  private readonly heads = new LossCount(MEMORY);
  private readonly tails = new LossCount(MEMORY);
  /** A long burst may lose its tail though a pair would fit, which its second packet shows. */
  private readonly seconds = new LossCount(MEMORY);
  /** Packets that followed a gap, in pairs or alone. There are more of them than heads, so their count is newer. */
  private readonly spaced = new LossCount(MEMORY);
  private readonly longSpaced = new LossCount(SHARED.memory);
  /** Pairs in a row that did not fit. */
  private misfits = 0;
  private misfitsNeeded: number = NO_ROOM.misfits;
  private tailEvidence = 0;
  /** In a flood hardly a head arrives, which leaves few tails to go by. */
  private floodEvidence = 0;
  /** That tails, which were tight, are now lost only by chance. */
  private reliefEvidence = 0;
  /** Packets that have left alone since the last pair, with no queue in sight. */
  private lonePackets = 0;
  /** The packets that left at one instant, until a later one is settled. */
  private readonly burst = {
    sentAt: -Infinity,
    size: 0,
    followsLoss: false,
    isHeadLost: false,
    hasTail: false,
    isSecondLost: false,
    isTailLost: false,
  };

  get randomShare(): number {
    return this.random.share;
  }

  get pairEvery(): number {
    if (this.hasNoRoomForPairs) return PAIR_EVERY.inVain;
    if (this.heads.packets < ENOUGH_PAIRS || this.reliefEvidence > SUSPICION) return PAIR_EVERY.often;
    return this.all.lost > 0.3 && !this.arePairsTheLoss ? PAIR_EVERY.often : PAIR_EVERY.seldom;
  }

  /** Whether tails have of late been lost far more often than heads, or much has overflowed. */
  get isMostlyOverflow(): boolean {
    return this.tails.lost > 2 * this.heads.lost + 1.5 || this.overflowShare > OVERFLOW.heavy;
  }

  /** The share of packets that has overflowed of late. Heads are lost to fades too, but those take no more tails. */
  get overflowShare(): number {
    const { heads, tails } = this;
    const overflowed = Math.min(heads.lost - this.randomShare * heads.packets, tails.lost - heads.lost);
    return Math.max(0, overflowed) / Math.max(2 * ENOUGH_PAIRS, heads.packets);
  }

  /** The flow that takes most of a policer's rate loses few heads, so only tails tell all flows the same. */
  get tailOverflowShare(): number {
    return this.tails.share - this.heads.share;
  }

  /** The share of pairs that find room for their head alone. The counts are slow, so a suspicion of relief voids it. */
  get misfitShare(): number {
    if (!this.isTight) return 0;
    const { heads, seconds } = this;
    const trust = Math.max(0, 1 - this.reliefEvidence / SUSPICION);
    return (trust * Math.max(0, seconds.share - heads.share)) / (1 - heads.share);
  }

  /** Whether a sparse flow's pairs have yet to rule it out. Amid random loss, that can take thousands of packets. */
  get mayBeTight(): boolean {
    const chance = RULED_OUT_DEVIATIONS * this.deviation;
    return this.isSparse && this.tailOverflowShare > TAIL_OVERFLOW.least - chance && !this.hasNoRoomForPairs;
  }

  /** Whether the path is so plainly tight that no queue need bear it out, as a policer has none. */
  get isPlainlyTight(): boolean {
    return this.isTight && this.tailOverflowShare > TAIL_OVERFLOW.plain;
  }

  /** Whether chance alone could explain how heads and tails have fared. */
  get mayBeRandom(): boolean {
    return this.tailOverflowShare < TAIL_OVERFLOW.plain && this.heads.share < NO_ROOM.heads;
  }

  /** Whether packets that followed a gap overflow too. A flow alone on a short queue loses little but its tails. */
  get isOverflowShared(): boolean {
    const { seen } = this.random;
    return !this.hasFades && this.longSpaced.share > seen + SHARED.least + SHARED.perRoot * Math.sqrt(seen);
  }

  get isStarved(): boolean {
    return this.runs.isStarved;
  }

  get isLight(): boolean {
    return this.spaced.share < OVERFLOW.heavy;
  }

  get isSuspect(): boolean {
    return this.tailEvidence > SUSPICION;
  }

  /** How far overflow is proven, from 0 to 1. */
  proof(window: number): number {
    const evidence = Math.max(this.tailEvidence, this.floodEvidence - SUSPICION);
    if (evidence <= 0) return 0;
    const { least, perLogWindow, oddsPerPacket } = PROOF;
    const needed = Math.max(least + perLogWindow * Math.log(1 + window), Math.log(oddsPerPacket * window));
    return Math.min(1, evidence / needed);
  }

  isRare(window: number): boolean {
    return this.random.seen * Math.max(RARE.leastWindow, window) < RARE.perRound && !this.hasFades;
  }

  /** How much a loss says about the bottleneck, from 0 to 1. A random one comes at any depth of queue. */
  weightOfLoss(window: number): number {
    return this.isRare(window) ? 1 : this.proof(window) ** 2;
  }

  /** The losses so far have been answered for, or were none. */
  acquit(): void {
    this.tailEvidence = this.floodEvidence = 0;
  }

  /** Tails that fit while a queue shows have only met a lull. */
  doubtRelief(): void {
    this.reliefEvidence = this.lonePackets = 0;
  }

  /** Takes each packet's fate, in the order of sending. */
  observe(sentAt: number, size: number, isLost: boolean): void {
    const { burst } = this;
    if (sentAt !== burst.sentAt) {
      this.judgeBurst();
      burst.sentAt = sentAt;
      burst.size = size;
      burst.followsLoss = this.runs.length > 0;
      burst.isHeadLost = isLost;
      burst.hasTail = false;
    } else if (size >= LIKE_SIZE * burst.size) {
      if (!burst.hasTail) burst.isSecondLost = isLost;
      burst.hasTail = true;
      burst.isTailLost = isLost;
    }
    this.all.add(isLost);
    this.runs.observe(size, isLost);
    if (this.runs.isInFade || (!isLost && this.floodEvidence === 0)) return;
    const expected = Math.max(FLOOD.random, this.randomShare);
    this.floodEvidence = weigh(this.floodEvidence, isLost, expected, expected + FLOOD.excess);
  }

  private judgeBurst(): void {
    const { hasTail, isHeadLost, isSecondLost, isTailLost, followsLoss } = this.burst;
    this.spaced.add(isHeadLost);
    this.longSpaced.add(isHeadLost);
    this.lonePackets = hasTail ? 0 : this.lonePackets + 1;
    if (!hasTail) {
      if (this.lonePackets > RELIEF.lonePackets && (this.isTight || this.isMostlyOverflow))
        this.relieve(this.spaced.share);
      if (!followsLoss && this.isNearlyClean) this.weighAsTail(isHeadLost);
      return;
    }
    this.weighRelief(isTailLost);
    this.heads.add(isHeadLost);
    this.seconds.add(isSecondLost);
    this.tails.add(isTailLost);
    if (!isHeadLost) this.countFit(!isSecondLost);
    if (!isHeadLost && !this.hasNoRoomForPairs) this.weighAsTail(isTailLost);
    if (!isTailLost && this.random.add(isHeadLost)) this.acquit();
    const chance = TAIL_OVERFLOW.deviations * this.deviation;
    this.isTight = this.tailOverflowShare > TAIL_OVERFLOW.least + chance && !this.hasNoRoomForPairs;
  }

  /** Pairs are few on a tight path, so their counts alone would take a thousand packets to show that it has changed. */
  private weighRelief(isTailLost: boolean): void {
    const { heads, tails, randomShare } = this;
    const tightShare = Math.min(tails.share, RELIEF.mostTails);
    const isOpen = this.isTight && tightShare > randomShare;
    this.reliefEvidence = isOpen ? weigh(this.reliefEvidence, isTailLost, tightShare, randomShare) : 0;
    if (this.reliefEvidence >= RELIEF.evidence) this.relieve(Math.min(heads.share, this.spaced.share));
  }

  /** Heads and tails are counted anew, from the same `share` of loss. */
  private relieve(share: number): void {
    for (const count of [this.heads, this.seconds, this.tails]) count.restart(share, ENOUGH_PAIRS);
    this.reliefEvidence = this.lonePackets = 0;
    this.isTight = false;
  }

  private countFit(hasFitted: boolean): void {
    this.misfits = hasFitted ? 0 : this.misfits + 1;
    if (hasFitted) this.misfitsNeeded = Math.min(this.misfitsNeeded + NO_ROOM.misfits, NO_ROOM.mostMisfits);
  }

  private get hasNoRoomForPairs(): boolean {
    return this.misfits >= this.misfitsNeeded && this.heads.share < NO_ROOM.heads;
  }

  /** On a short queue the pairs themselves are most of the overflow, and other packets lose little but by chance. */
  private get arePairsTheLoss(): boolean {
    if (this.spaced.share > this.randomShare + OVERFLOW.heavy || this.overflowShare > OVERFLOW.flood) return false;
    const doubt = this.heads.packets < YOUNG.packets ? YOUNG.deviations * this.deviation : 0;
    return this.tailOverflowShare > TAIL_OVERFLOW.costly + doubt;
  }

  /** By how much chance moves the share of heads that are lost. */
  private get deviation(): number {
    return Math.sqrt(this.heads.lost) / this.heads.packets;
  }

  /** Fades take head and tail together, so they show in the count of heads and not in the random share. */
  private get hasFades(): boolean {
    return 2 * this.heads.lost > this.tails.lost + 0.5;
  }

  private get isNearlyClean(): boolean {
    return this.heads.packets >= ENOUGH_PAIRS && !this.hasFades && this.randomShare < NEARLY_CLEAN;
  }

  private get steadiedRandomShare(): number {
    const { share, seen } = this.random;
    if (!this.isSparse || seen <= STEADIED.least) return share;
    const bySpaced = (this.isTight ? STEADIED.tight : STEADIED.loose) * this.longSpaced.share;
    const lowest = Math.max(share - STEADIED.below, STEADIED.least / 2);
    return Math.min(Math.max(lowest, bySpaced), share + STEADIED.above);
  }

  private weighAsTail(isLost: boolean): void {
    // A flood is no new random loss, as far as it takes more tails than heads.
    const flooded = this.heads.share > FLOOD.random ? Math.max(0, this.tailOverflowShare) : 0;
    const expected = Math.max(this.steadiedRandomShare, PRESUMED_RANDOM * (this.spaced.share - flooded));
    const excess = Math.min(EXCESS.least + EXCESS.perRandomShare * expected, EXCESS.most);
    this.tailEvidence = weigh(this.tailEvidence, isLost, expected, expected + excess);
  }
}
