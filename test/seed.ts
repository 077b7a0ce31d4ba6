/** The seed of the property tests. Their names print it, and KARNET_SEED replaces it. */
export const seed = Number(process.env.KARNET_SEED ?? 1987);
