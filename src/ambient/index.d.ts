// Our types, and WebGPU's, name a few of the DOM's. These stand in for them in a project that has no "dom" library, and
// change nothing in one that has.
//
// An empty interface merges with the DOM's. A type alias cannot be declared twice, so each of those is a UMD global in a
// file of its own, which TypeScript uses only if the name is free.

/// <reference path="./buffer-source.d.cts" />
/// <reference path="./color-space.d.cts" />
/// <reference path="./event-listener.d.cts" />

// biome-ignore-all lint/suspicious/noEmptyInterface: only an interface merges with the DOM's own
// biome-ignore-all lint/correctness/noUnusedVariables: they are globals
interface AddEventListenerOptions {}
interface EventInit {}
interface HTMLImageElement {}
interface ImageBitmap {}
interface ImageData {}
interface SVGSVGElement {}
interface VideoFrame {}
