import { hasWeight, onlyRows, weightedRows } from "../../table/roles/weights.js";
import type { Label } from "../../table/schema/schema.js";
import type { Table } from "../../table/table.js";

/** Leaves out the rows of weight 0, and remembers what errors need of them. */
export class ZeroWeightFilter {
  readonly labels = new Set<Label>();
  /** For each row that was left out, how many had passed before it. */
  private places: number[] = [];
  private passed = 0;

  constructor(private readonly keepsAll: boolean | undefined) {}

  /** How many rows it has seen since it last started. */
  get seen(): number {
    return this.passed + this.places.length;
  }

  restart(): void {
    [this.places, this.passed] = [[], 0];
  }

  /** Nothing, if no row is left. */
  filter(table: Table): Table | undefined {
    const rows = this.keepsAll ? undefined : weightedRows(table);
    const [weights, target] = [table.weights ?? [], table.targets[0]];
    for (let row = 0, passed = this.passed; rows && row < weights.length; row++) {
      if (hasWeight(weights[row])) passed++;
      else {
        this.places.push(passed);
        if (target) this.labels.add(target.labels?.[target.values[row]] ?? target.values[row]);
      }
    }
    this.passed += rows?.length ?? table.cells.rows;
    return rows?.length === 0 ? undefined : onlyRows(table, rows);
  }

  readonly numberOf = (row: number): number => row + this.places.filter((place) => place <= row).length;
}
