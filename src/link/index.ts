export { readCapacityTrace, readLinkProfile } from './files.js';
export type { LinkOptions } from './options.js';
export { PROFILES } from './profiles.js';
export { type LinkProxy, type ProxyOptions, startProxy } from './proxy.js';
export type { DirectionSettings, LinkChanges, LinkSettings } from './settings.js';
export { createLink, type LinkControls, type LinkShim } from './shim.js';
export type { DirectionStats, LinkStats } from './stats.js';
