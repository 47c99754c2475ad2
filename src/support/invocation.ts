/** Gives a test of whether later code runs in the present invocation of a Worker. On other runtimes it is never true. */
export function markInvocation(): () => boolean {
  // Only the invocation that made a socket may look at it, which is the one way to tell invocations apart.
  const socket = typeof WebSocketPair === "function" && new WebSocketPair()[0];
  return () => {
    try {
      return socket && socket.readyState >= 0;
    } catch {
      return false;
    }
  };
}
