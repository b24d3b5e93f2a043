// Small helpers for the page. Users' text only ever enters it as text nodes.

import type { Figure } from "../plot/index.js";

export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

export function valueIn(id: string): string {
  return byId<HTMLInputElement>(id).value;
}

export function create<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function field(name: string, control: HTMLElement): HTMLElement {
  return create("label", { className: "field" }, create("span", { title: name }, name), control);
}

export function choices(values: readonly string[], chosen?: string): HTMLOptionElement[] {
  return values.map((value) => create("option", { value, selected: value === chosen }, value));
}

/** It takes the focus, so that the keyboard can scroll a wide picture. */
export function figureElement({ caption, hint, picture }: Figure): HTMLElement {
  return create(
    "figure",
    { tabIndex: 0 },
    create("figcaption", {}, caption, create("small", {}, hint ?? "")),
    typeof picture === "string" ? picture : picture.toElement(),
  );
}

export function facts(entries: readonly (readonly [name: string, value: string, note?: string])[]): HTMLElement[] {
  return entries.map(([name, value, note = ""]) =>
    create("div", {}, create("dt", {}, name), create("dd", {}, value, create("small", {}, note))),
  );
}

export function download(name: string, parts: BlobPart[]): void {
  const href = URL.createObjectURL(new Blob(parts));
  create("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function setUpTabs(onShow: () => void): void {
  const tabs = [...document.querySelectorAll<HTMLElement>('[role="tab"]')];
  const show = (chosen: HTMLElement): void => {
    for (const tab of tabs) {
      tab.setAttribute("aria-selected", String(tab === chosen));
      tab.tabIndex = tab === chosen ? 0 : -1;
      byId(tab.getAttribute("aria-controls") as string).hidden = tab !== chosen;
    }
    chosen.focus();
    onShow();
  };
  for (const [index, tab] of tabs.entries()) {
    tab.onclick = (): void => show(tab);
    tab.onkeydown = ({ key }): void => {
      if (key === "ArrowRight" || key === "ArrowLeft")
        show(tabs[(index + (key === "ArrowRight" ? 1 : tabs.length - 1)) % tabs.length]);
    };
  }
}
