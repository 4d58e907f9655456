// Logging in again without leaving the page, which would end its sound.

import { byId, input, setText } from "./dom.js";

const form = /** @type {HTMLFormElement} */ (byId("login"));

async function logIn() {
  const body = new URLSearchParams({ token: input("token").value });
  const answer = await fetch("/login", { method: "POST", body, signal: AbortSignal.timeout(8000) });
  form.reset();
  if (!answer.ok) throw new Error();
  return new URL(answer.url).pathname === "/login" ? "That is not the token." : "";
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  setText(byId("login-problem"), await logIn().catch(() => "That did not get through. Try again."));
});

export function showLogin(isNeeded) {
  form.hidden = !isNeeded;
}
