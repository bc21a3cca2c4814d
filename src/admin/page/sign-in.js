// The server puts this inside the document, so its addresses start at the document's.
const form = document.getElementById('sign-in');
const field = document.getElementById('token');
const complaint = document.getElementById('sign-in-error');

async function enter(token) {
  const utf8 = String.fromCharCode(...new TextEncoder().encode(token));
  const headers = token ? { authorization: `Bearer ${utf8}` } : {};
  const response = await fetch('./', { headers });
  if (response.status === 401) return ask(token ? 'The token is wrong.' : '');
  if (token) sessionStorage.setItem('weir-token', token);
  const { start } = await import('./page/app.js');
  form.hidden = true;
  start(headers);
}

function ask(message) {
  sessionStorage.removeItem('weir-token');
  complaint.textContent = message;
  complaint.hidden = !message;
  form.hidden = false;
  field.select();
}

const tryToEnter = (token) => enter(token).catch((error) => ask(`The page could not start: ${error.message}`));

form.addEventListener('submit', (event) => {
  event.preventDefault();
  tryToEnter(field.value.trim());
});
tryToEnter(sessionStorage.getItem('weir-token') ?? '');
