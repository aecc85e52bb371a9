// What is shown is named in the address's fragment, so a view can be linked to, Back works, and no
// user's name reaches a proxy's log of page addresses.

/** @param {Record<string, string | null | undefined>} params */
export function link(params) {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(params)) {
    if (value) search.set(name, value);
  }
  return `#${search}`;
}

export function currentRoute() {
  return new URLSearchParams(location.hash.slice(1));
}
