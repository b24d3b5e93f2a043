// The search of `trainAuto` is loaded on first use. The build puts its own loader in this module's place.

export function loadAuto(): Promise<typeof import("./auto/select.js")> {
  return import("./auto/select.js");
}

/** Its text, for a worker's script. Only a build has it. */
export async function autoSource(): Promise<string | undefined> {
  return undefined;
}
