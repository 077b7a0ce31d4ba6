/** Yields numbers spread evenly from 0 up to, but not including, 1. */
export type Random = () => number;

/** The same numbers for the same seed, on every machine. Chris Doty-Humphrey's sfc32; not for secrets. */
export function seededRandom(seed: number): Random {
  let a = 0;
  let b = seed | 0;
  let c = (seed / 2 ** 32) | 0;
  let counter = 1;
  const random = (): number => {
    const output = (a + b + counter) | 0;
    counter = (counter + 1) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + output) | 0;
    return (output >>> 0) / 2 ** 32;
  };
  // Neighbouring seeds start alike, and have parted after these rounds.
  for (let round = 0; round < 15; round++) random();
  return random;
}

/** A generator of its own, so that what one user draws does not shift another's numbers. */
export function forkRandom(parent: Random): Random {
  return seededRandom(parent() * 2 ** 32);
}

export function drawExponential(random: Random, mean: number): number {
  return -mean * Math.log(1 - random());
}
