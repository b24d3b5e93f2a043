// What is found of each growing tree's records: the shifts of its values and weights, GOSS's cut-off, and for guesses
// the mean weight of a row in fixed-point units.
struct Scale { shifts: array<i32, 2>, topRank: vec2<u32>, rowWeight: f32 }
