/** A decoded packet as JSON can hold it. Long byte strings are given by their length. */
export function plain(value) {
  if (typeof value === 'bigint') return value.toString(16);
  if (value instanceof Uint8Array) return value.length > 64 ? value.length : Buffer.from(value).toString('hex');
  if (typeof value !== 'object' || Array.isArray(value)) return value;
  const fields = Object.entries(value).filter(([, field]) => field !== undefined);
  return Object.fromEntries(fields.map(([name, field]) => [name, plain(field)]));
}
