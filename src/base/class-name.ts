/** Node prints an object, and a stack its methods, under the class's name. Bundlers and minifiers change that name. */
export function keepClassName(target: object, name: string): void {
  Object.defineProperty(target, "name", { value: name });
}
