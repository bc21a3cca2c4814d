type Attributes = Record<string, string | number | ((event: Event) => void)>;
type Tag = keyof HTMLElementTagNameMap;

/** `element('p.muted', {title}, 'text')`. Strings become text nodes: nothing on this page is parsed as HTML. */
export function element<Name extends Tag>(
  selector: Name | `${Name}.${string}`,
  attributes: Attributes = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Name] {
  const [tag, ...classes] = selector.split('.');
  const node = document.createElement(tag as Name);
  if (classes.length > 0) node.className = classes.join(' ');
  return furnish(node, attributes, children);
}

export function svg<Name extends keyof SVGElementTagNameMap>(
  tag: Name,
  attributes: Attributes = {},
  ...children: (Node | string)[]
): SVGElementTagNameMap[Name] {
  return furnish(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

function furnish<Made extends Element>(node: Made, attributes: Attributes, children: (Node | string)[]): Made {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') node.addEventListener(name, value);
    else node.setAttribute(name, String(value));
  }
  node.append(...children);
  return node;
}

export const byId = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;

/** Leaves an unchanged text alone, so that a selection in it lasts. */
export function setText(node: Node, text: string): void {
  if (node.textContent !== text) node.textContent = text;
}

/** Shows `text` in `node`, or hides the node if there is none. */
export function showText(node: HTMLElement, text: string | null | undefined): void {
  setText(node, text ?? '');
  node.hidden = !text;
}

export interface ItemView<Item> {
  node: Element;
  update(item: Item): void;
}

/** Returns a function that gives `parent` one child for each item. Children are reused, so the focus stays put. */
export function list<Item>(parent: Element, create: () => ItemView<Item>): (items: readonly Item[]) => void {
  const views: ItemView<Item>[] = [];
  return (items) => {
    for (const { node } of views.splice(items.length)) node.remove();
    items.forEach((item, index) => {
      if (index === views.length) parent.append(views[views.push(create()) - 1].node);
      views[index].update(item);
    });
  };
}

/** Calls `draw` whenever the size of `node` changes, until `closed` aborts. */
export function onResize(node: Element, closed: AbortSignal, draw: () => void): void {
  const observer = new ResizeObserver(() => node.clientWidth > 0 && draw());
  observer.observe(node);
  closed.addEventListener('abort', () => observer.disconnect());
}
