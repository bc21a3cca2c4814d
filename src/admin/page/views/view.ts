import type { Address, ViewOptions } from '../address.ts';
import type { Api, Pipeline, PipelineApi } from '../api.ts';
import type { Refreshers } from '../refresher.ts';

/** What is shown beside the graph: a pipeline or a topic. */
export interface View {
  /** Shows the tab and the options that a URL names. */
  navigate(address: Address): void;
  /** Called about once a second. */
  update(pipelines: Pipeline[]): void;
}

export interface ViewContext {
  parent: HTMLElement;
  api: Api;
  closed: AbortSignal;
  /** Asks for every pipeline's status at once. */
  poll(): Promise<void>;
}

export interface Tab {
  nodes: Node[];
  update?(pipeline: Pipeline): void;
}

export interface TabContext {
  /** As it was when the tab was opened. */
  pipeline: Pipeline;
  api: PipelineApi;
  messages: Api['messages'];
  options: ViewOptions;
  closed: AbortSignal;
  /** What is added here is loaded at once, and again after commits. */
  refreshers: Refreshers;
}
