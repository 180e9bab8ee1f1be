// Asks for the state. Each request waits for the last, so a slow viewer only sees fewer frames.

// Ends the present pause.
export let wake = () => {};

// `take` gets each state, or null without a connection, and returns the milliseconds to pause for.
export async function follow(wanted, take) {
  for (;;) {
    const asked = wanted(), query = asked === null ? "" : `?${new URLSearchParams({ tag: asked })}`;
    const fresh = await fetch(`state${query}`, { signal: AbortSignal.timeout(20000) })
      .then((reply) => reply.json()).catch(() => null);
    if (asked !== wanted()) continue;
    const pause = take(fresh);
    await new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, fresh && !document.hidden ? pause : 1000);
    });
  }
}
