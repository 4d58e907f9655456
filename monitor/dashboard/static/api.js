// Talking to the dashboard process.

export async function request(path, options = {}, timeoutMs = 2500) {
  const response = await fetch(path, { ...options, signal: AbortSignal.timeout(timeoutMs) });
  if (response.status === 401) location.assign("/login");
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// A question that the dashboard process passes on to the daemon.
export async function ask(path, options) {
  const reply = await request(path, options, 4000);
  if (reply.error) throw new Error(reply.error);
  return reply.result;
}
