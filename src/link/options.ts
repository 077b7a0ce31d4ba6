import { PROFILES } from './profiles.js';
import { checkObject, type LinkSettings, overlay, refuse } from './settings.js';

/** A link's settings, the name of a profile, or a profile with some settings changed. */
export type LinkOptions = string | (LinkSettings & { profile?: string });

/** Throws on an unknown profile or a bad setting. */
export function resolveLinkOptions(options: LinkOptions): LinkSettings {
  if (typeof options === 'string') return namedProfile(options);
  checkObject('options', options);
  const { profile, ...changes } = options;
  return overlay(profile === undefined ? {} : namedProfile(profile), changes);
}

function namedProfile(name: string): LinkSettings {
  const found = Object.entries(PROFILES).find(([known]) => known === String(name).toLowerCase());
  return found ? found[1].settings : refuse('profile', `one of ${Object.keys(PROFILES).join(', ')}`, name);
}
