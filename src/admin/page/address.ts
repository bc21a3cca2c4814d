/** What the URL's fragment names: `#PIPELINE/TAB?OPTIONS` or `#topic:NAME?OPTIONS`. */
export interface Address {
  /** The `id` of a node of the graph, or empty. */
  node: string;
  tab: string;
  options: URLSearchParams;
}

/** A view's choices, such as its sort order. They live in the URL, so that it opens the same view again. */
export interface ViewOptions {
  get(name: string): string | undefined;
  getAll(name: string): string[];
  /** An empty value removes the option. */
  set(name: string, value: string | string[] | undefined): void;
}

export const pipelineId = (name: string): string => encodeURIComponent(name);
export const topicId = (name: string): string => `topic:${encodeURIComponent(name)}`;

export function currentAddress(): Address {
  const [, node = '', tab = '', options = ''] = /^#([^/?]*)\/?([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  return { node, tab, options: new URLSearchParams(options) };
}

export function viewOptions({ node, tab, options }: Address): ViewOptions {
  return {
    get: (name) => options.get(name) ?? undefined,
    getAll: (name) => options.getAll(name),
    set(name, value) {
      options.delete(name);
      for (const each of [value].flat()) if (each) options.append(name, each);
      history.replaceState(null, '', `#${node}${tab && `/${tab}`}${options.size > 0 ? `?${options}` : ''}`);
    },
  };
}
