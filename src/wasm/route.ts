// A split as it applies to binned rows.

/** Which child each bin of a feature goes to: by `categories` if it has them, or else by `cut`. */
export interface Route {
  readonly feature: number;
  readonly childCount: number;
  /** The first bin that goes to child 1. */
  readonly cut: number;
  readonly missingChild: number;
  /** How many bins the feature has, and the routes of its `Condition`. */
  readonly categories?: { readonly bins: number; readonly routes: Uint32Array };
}
