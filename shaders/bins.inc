// Reads a row's bin from `cells`, which holds panels of rows, and perhaps then columns, as the host does.
//
// With `sparse` it holds: for each feature, the places in a histogram of its first bin and of its common one; each
// place's rank by how many cells add to it; the place of each rank; from the word `width`, where each row starts and the
// last ends; and the rows. A row is, for each of its cells outside a common bin and in the order of the features, the
// cell's place in a histogram and that of the feature's common bin.

#if ${sparse}
fn binAt(feature: u32, row: u32, width: u32) -> u32 {
  var own = cells[2u * feature + 1u];
  let usual = own;
  var low = cells[width + row];
  var high = cells[width + row + 1u];
  while (low < high) {
    let middle = low + (high - low) / 4u * 2u;
    if (cells[middle + 1u] == usual) { own = cells[middle]; }
    if (cells[middle + 1u] < usual) { low = middle + 2u; } else { high = middle; }
  }
  return own - cells[2u * feature];
}
#else
// `cell` is the byte address of the feature in row 0.
fn binAt(cell: u32, row: u32, width: u32) -> u32 {
  let at = cell + row * width;
  return (cells[at >> 2u] >> ((at & 3u) * 8u)) & ${cellMask}u;
}
#endif
