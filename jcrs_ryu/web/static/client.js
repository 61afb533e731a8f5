export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export async function call(path, method = "GET", body = undefined) {
  const token = sessionStorage.getItem("token");
  const reply = await fetch(`api/v1/${path}`, {
    method,
    redirect: "manual",
    headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(method === "GET" ? 5000 : 30000),
  });
  if (reply.type === "opaqueredirect") throw new Refusal(307, "this controller has become a standby");
  const answer = await reply.json();
  if (!reply.ok) throw new Refusal(reply.status, answer.error);
  return answer;
}

// Returns "" once a change is made, and otherwise what to tell the user.
export async function change(path, method, body) {
  try {
    await call(path, method, body);
    return "";
  } catch (error) {
    // With no answer, or one of a failure on the way, the change may have been made all the same.
    if (error instanceof Refusal && error.status <= 500) return `Not changed: ${error.message}.`;
    return "The change was not confirmed. What is shown now is what the controller has.";
  }
}
