/** The acknowledgement, at time `at`, of a segment that was sent at each of `sentAt`. */
export function ack(sentAt, at, more = {}) {
  return {
    at,
    firstSentAt: sentAt[0],
    lastSentAt: sentAt.at(-1),
    transmissions: sentAt.length,
    bytes: 1200,
    merged: false,
    newestAnsweredSentAt: -Infinity,
    ...more,
  };
}
