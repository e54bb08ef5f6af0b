import { ConfigurationError } from './errors.js';

/** Loads a package that few apps need, and names the install command when it is missing. */
export async function loadPeer<T>(name: string, neededFor: string, load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (error) {
    const { code } = error as { code?: string };
    if (code !== 'ERR_MODULE_NOT_FOUND' && code !== 'MODULE_NOT_FOUND') throw error;
    throw new ConfigurationError(`${neededFor} needs the package ${name}. Run: npm install ${name}`);
  }
}
