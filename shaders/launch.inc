// How a thread finds its place. Each kernel declares a `Launch` that starts with `first` and `count`: one dispatch
// covers `count` workgroups from `first`, of a launch that may take several.

@group(0) @binding(0) var<uniform> launch: Launch;

const NONE = 0xffffffffu;

struct Place {
  @builtin(workgroup_id) id: vec3<u32>,
  @builtin(num_workgroups) grid: vec3<u32>,
}

// The workgroup's number in the launch, or NONE if it is spare. A dispatch is two-dimensional, since one dimension may
// be as short as 65,535.
fn workgroupAt(place: Place) -> u32 {
  let index = place.id.y * place.grid.x + place.id.x;
  return select(NONE, launch.first + index, index < launch.count);
}

// The thread's number in a launch of workgroups of `threads`, or NONE.
fn itemAt(place: Place, thread: u32, threads: u32) -> u32 {
  let workgroup = workgroupAt(place);
  return select(workgroup * threads + thread, NONE, workgroup == NONE);
}
