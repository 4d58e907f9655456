// The public HTTP API, which is all that this page uses.

export const address = (name, query = {}) => `/api/v1/${name}?${new URLSearchParams(query)}`;

async function request(path, options, timeoutMs) {
  const response = await fetch(path, { ...options, signal: AbortSignal.timeout(timeoutMs) });
  if (response.status === 401) location.assign("/login");
  if (!response.ok) {
    const problem = await response.json().catch(() => ({}));
    throw new Error(problem.error ?? `the dashboard answered ${response.status}`);
  }
  return response.json();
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
