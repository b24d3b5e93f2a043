// What is found of each growing tree's records: the shifts of its values and weights, and GOSS's cut-off.
struct Scale { shifts: array<i32, 2>, topRank: vec2<u32> }
