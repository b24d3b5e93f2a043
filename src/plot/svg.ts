// Builds SVG as text. Every attribute and every piece of a user's text goes through `escapeXml`.

/** A finished picture. Its text and lines take the colour of the page around it. */
export interface Picture {
  readonly svg: string;
  /** A new element, for a page or a notebook. */
  toElement(): SVGSVGElement;
}

export type Attributes = Readonly<Record<string, string | number | undefined>>;

export function escapeXml(text: unknown): string {
  return String(text)
    .replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, " ")
    .replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

/** `children` is markup, not text. */
export function tag(name: string, attributes: Attributes, ...children: (string | readonly string[])[]): string {
  const pairs = Object.entries(attributes).map(([key, value]) =>
    value === undefined
      ? ""
      : ` ${key}="${typeof value === "number" ? Math.round(value * 100) / 100 : escapeXml(value)}"`,
  );
  return `<${name}${pairs.join("")}>${children.flat().join("")}</${name}>`;
}

export function tooltip(text: string): string {
  return tag("title", {}, escapeXml(text));
}

/** Text, or a name and a figure that follows it. Only the name is shortened to fit. */
export type Caption = string | readonly [name: string, figure: string];

/** A generous guess, in pixels at the usual size, since Node cannot measure text. */
export function textWidth(text: Caption): number {
  let width = 0;
  for (const character of [text].flat().join(""))
    width += /[ilj.,:;'|!ftr() ]/.test(character)
      ? 4.6
      : /[mwMW%@]/.test(character) || character > "\u2e7f"
        ? 12
        : /[a-z\d]/.test(character)
          ? 7.5
          : 9;
  return width;
}

/** Long names often differ only at the end, so the middle is what goes. */
export function shorten(text: string, width: number): string {
  const characters = Array.from(text);
  if (characters.length < 3 || textWidth(text) <= width) return text;
  const keep = (count: number): string =>
    `${characters.slice(0, Math.ceil(0.65 * count)).join("")}…${characters.slice(characters.length - Math.floor(0.35 * count)).join("")}`;
  let count = Math.min(characters.length - 1, 200);
  while (count > 1 && textWidth(keep(count)) > width) count--;
  return keep(count);
}

/** Text centred on `y`, cut to `width` with the whole of it as a tooltip. */
export function label(caption: Caption, x: number, y: number, attributes: Attributes = {}, width = Infinity): string {
  const [name, figure = ""] = [caption].flat();
  const text = name + figure;
  const shown = textWidth(text) <= width ? text : shorten(name, width - textWidth(figure)) + figure;
  return tag(
    "text",
    { x, y, dy: "0.35em", fill: "currentColor", ...attributes },
    escapeXml(shown),
    shown === text ? "" : tooltip(text),
  );
}

export function picture(
  title: string,
  width: number,
  height: number,
  ...children: (string | readonly string[])[]
): Picture {
  const size = {
    width: Math.ceil(width),
    height: Math.ceil(height),
    viewBox: `0 0 ${Math.ceil(width)} ${Math.ceil(height)}`,
  };
  const font = { "font-family": "system-ui, sans-serif", "font-size": 12 };
  const svg = tag(
    "svg",
    { xmlns: "http://www.w3.org/2000/svg", ...size, ...font, role: "img", "aria-label": title },
    ...children,
  );
  return {
    svg,
    toElement: () =>
      document.importNode(
        new DOMParser().parseFromString(svg, "image/svg+xml").documentElement,
        true,
      ) as unknown as SVGSVGElement,
  };
}

/** Okabe and Ito's colours, which stay apart for colour-blind readers. Later classes repeat them with other shapes. */
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#999933", "#888888"];
const SHAPES = [
  "m-3,0a3,3 0 1 0 6,0a3,3 0 1 0-6,0",
  "m-3,-3h6v6h-6z",
  "m0,-4l4,7h-8z",
  "m0,-4l4,4l-4,4l-4,-4z",
  "m0,4l4,-7h-8z",
];
const DASHES = [undefined, "7 3", "2 3", "9 3 2 3", "12 6"];
export const [FALLING, RISING] = [COLOURS[0], COLOURS[5]];

export function colourOf(index: number): string {
  return COLOURS[index % COLOURS.length];
}

export function strokeOf(index: number): Attributes {
  return {
    fill: "none",
    stroke: colourOf(index),
    "stroke-width": 2,
    "stroke-dasharray": DASHES[Math.floor(index / COLOURS.length) % DASHES.length],
  };
}

/** The path of one series' marker at a point. */
export function markerAt(index: number, x: number, y: number): string {
  return `M${x.toFixed(1)},${y.toFixed(1)}${SHAPES[index % SHAPES.length]}`;
}

export function compact(value: number): string {
  const size = Math.abs(value);
  return size >= 1e6 || (size < 1e-3 && size > 0)
    ? value.toExponential(1).replace("+", "")
    : String(size >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
}

export function percent(share: number): string {
  return `${share > 0 && share < 0.1 ? Number((100 * share).toPrecision(2)) : Math.round(100 * share)}%`;
}
