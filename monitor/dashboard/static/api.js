// The public HTTP API, which is all that this page uses.

export const address = (name, query = {}) => `/api/v1/${name}?${new URLSearchParams(query)}`;

export class LoggedOut extends Error {}

// The API's own sentences for these are meant for programmers.
const PLAIN = {
  503: "the monitoring system is not answering",
  504: "no answer came, so it may have been done after all",
};

async function request(path, options, timeoutMs) {
  const signal = AbortSignal.timeout(timeoutMs);
  const cutOff = () => Promise.reject(new Error(options.method ? PLAIN[504] : "there is no connection"));
  const response = await fetch(path, { ...options, redirect: "manual", signal }).catch(cutOff);
  // A proxy that does single sign-on sends us to its own form.
  if (response.status === 401 || response.type === "opaqueredirect")
    throw new LoggedOut("this screen has been logged out");
  if (!response.ok) {
    const problem = await response.json().catch(() => ({}));
    throw new Error(PLAIN[response.status] ?? problem.error ?? `the answer was error ${response.status}`);
  }
  return response.json().catch(cutOff);
}

export const get = (name, query = {}, timeoutMs = 4000) => request(address(name, query), {}, timeoutMs);

export function post(action, fields) {
  const options = {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(fields),
  };
  return request(`/api/v1/actions/${action}`, options, 8000);
}
