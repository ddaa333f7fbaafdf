// The points that struts and cells join, and how each shifts in the motion that is shown.
import { Table, vectorRows } from "./tables.js";

export class Nodes {
  // `rows` has four numbers for each node, of which the first three are its position.
  constructor(rows) {
    this.rows = rows;
    this.count = rows.length / 4;
    this.tables = { nodes: new Table(rows), shifts: new Table() };
    this.move(null);
  }

  position(node) {
    return this.rows.subarray(4 * node, 4 * node + 3);
  }

  move(motion) {
    const rows = motion && vectorRows(motion.shifts, Array(3).fill(motion.step));
    this.tables.shifts.fill(rows ?? new Float32Array(this.rows.length));
  }
}
