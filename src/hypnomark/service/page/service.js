// Requests to the service. The token lives in this page's memory alone.

let token = "";

export class TokenNeeded extends Error {}

// Mail and word processors put curly quotes around a token, and these get copied with it.
export function useToken(typed) {
  token = typed.replace(/^[\s“”„‘’«»]+|[\s“”„‘’«»]+$/g, "");
}

function tokenProblem() {
  if (!token) return "Enter the token to begin.";
  if (/["']|[^ -~]/.test(token)) {
    return "That token is wrong. It holds quotation marks or special characters, which may have been copied with it.";
  }
  return "That token is wrong.";
}

// A header holds bytes, and the service compares them with its token in UTF-8.
const asHeader = (text) => String.fromCharCode(...new TextEncoder().encode(text));

export async function request(path, { body, signal } = {}) {
  const headers = token ? { authorization: `Bearer ${asHeader(token)}` } : {};
  const response = await fetch(path, { method: body ? "POST" : "GET", body, headers, signal }).catch(() => {
    throw new Error(`The service did not answer. Check that it runs${body ? ", and that the files are not too large" : ""}.`);
  });
  if (response.ok) return response;
  if (response.status === 401) throw new TokenNeeded(tokenProblem());
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.error ?? `The service answered ${response.status}. Try again shortly.`);
}

export const json = async (path, options) => (await request(path, options)).json();
