/** What applications may show of a person. Neither field proves anything. */
export interface Profile {
  readonly name?: string;
  readonly email?: string;
}
