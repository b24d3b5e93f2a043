// What only a module can do. The build hands these to the core from outside, since workers run it as a plain script.

export const moduleUrl: string | undefined = import.meta.url;

export function importModule(name: string): Promise<unknown> {
  return import(/* @vite-ignore */ /* webpackIgnore: true */ name);
}
