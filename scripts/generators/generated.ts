/** A module of src/generated, and the files that it was made from. */
export interface Generated {
  readonly text: string;
  readonly inputs: readonly string[];
}
