// Requests to the server, with the token. Addresses are relative, so a proxy may add a prefix.

const KEY = "ecgtrust-token";

export class Locked extends Error {}

export function keepToken(token) {
  sessionStorage.setItem(KEY, token.trim());
}

export function hasToken() {
  return Boolean(sessionStorage.getItem(KEY));
}

function tokenBytes() {
  return String.fromCharCode(...new TextEncoder().encode(sessionStorage.getItem(KEY) ?? ""));
}

export async function request(path, options = {}) {
  let response;
  try {
    const headers = { Authorization: `Bearer ${tokenBytes()}` };
    response = await fetch(path, { ...options, headers });
  } catch (error) {
    throw error.name === "AbortError" ? error : new Error("The server cannot be reached.");
  }
  if (response.ok) return response;
  if (response.status === 401) throw new Locked("That is not this server's token.");
  const failure = await response.json().catch(() => ({}));
  throw new Error(failure.error ?? `The server answered ${response.status}.`);
}

export function openSocket(path) {
  const url = new URL(path, location.href);
  url.protocol = url.protocol.replace("http", "ws");
  const token = btoa(tokenBytes()).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return new WebSocket(url, ["ecgtrust", `bearer.${token}`]);
}
