/** `element('p.muted', {title}, 'text')`. Strings become text nodes: nothing on this page is parsed as HTML. */
export function element(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split('.');
  const node = document.createElement(tag);
  if (classes.length > 0) node.className = classes.join(' ');
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

/** Leaves an unchanged text alone, so that a selection in it lasts. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Gives `parent` one child for each item. Children are used again, so the focus stays where it is. */
export function fill(parent, items, create, update) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  items.forEach((item, index) => {
    update(parent.children[index] ?? parent.appendChild(create()), item, index);
  });
}

/** Shows `text` in `node`, or hides it if there is none. */
export function say(node, text) {
  setText(node, text ?? '');
  node.hidden = !text;
}
