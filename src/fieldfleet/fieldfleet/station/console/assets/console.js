// Asks the station for its state twice a second, and sends the operator's commands.

const POLL_MS = 500;
const REQUEST_MS = 12000;
const STALE_SECONDS = 3;
const OLD_MAP_SECONDS = 30;
const OVERDUE_PAUSE_SECONDS = 6;
const QUESTION_MS = 15000;
const ROUTINE_NOTICE_MS = 12000;

const view = { quantity: null, layer: "mean", pointedAt: null };
let site, state, picture, map, tools, layers;
let heardAt = Date.now(); // unlike the page's own clock, this runs on while a phone sleeps
let pictureAt = Date.now();
let token = "";
let trackCursor = "";
let questionTimer, noticeTimer;
let lastPause; // resolves to when the station got it

// The token leaves the address bar, where it could be read over a shoulder, but outlasts a reload.
function takeToken() {
  token = location.hash.slice(1).replace(/\W/g, "") || token;
  try {
    localStorage.token = token ||= localStorage.token ?? "";
    history.replaceState(null, "", location.pathname);
  } catch {
    // With storage turned off, it stays in the address.
  }
}

function call(path, options = {}, patience = REQUEST_MS) {
  return fetch(path, { headers: { Authorization: `Bearer ${token}` }, signal: AbortSignal.timeout(patience), ...options });
}

async function read(path, patience) {
  const response = await call(path, {}, patience);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// What concerns a pause stays up until the next command.
function notify(text, isLasting = false) {
  Object.assign(byId("notice"), { textContent: text, hidden: !text });
  clearTimeout(noticeTimer);
  if (text && !isLasting) noticeTimer = setTimeout(() => notify(""), ROUTINE_NOTICE_MS);
}

// The station refuses a start that was pressed before a pause. One pressed just after this page's own must show that it
// was, though no newer state has come. If that pause is slow to arrive, the start is as late as any other.
async function seenStamp() {
  const [stamp, pressedAt] = [state?.stamp ?? 0, Date.now()];
  const pausedAt = (await lastPause) ?? 0;
  return Date.now() - pressedAt < 1000 * STALE_SECONDS ? Math.max(stamp, pausedAt) : stamp;
}

async function send(request) {
  const isPause = request.kind === "pause";
  closeQuestion();
  notify("");
  try {
    const seen = isPause ? undefined : await seenStamp();
    const answer = call("command", { method: "POST", body: JSON.stringify({ ...request, seen }) });
    if (isPause) lastPause = answer.then(({ headers }) => Number(headers.get("Paused-At")), () => 0);
    const response = await answer;
    if (response.status !== 204) notify(`Not sent${response.ok ? " yet" : ""}: ${(await response.text()).replace(/\.$/, "")}.`, isPause);
    return response.ok;
  } catch {
    notify(`The station did not answer, so the robots may not have been told.${isPause ? " Use `fieldfleet pause`, or the radio control." : ""}`, isPause);
    return false;
  }
}

// Not a modal dialog, which would put Pause all out of reach.
function ask(question, answer, request) {
  closeQuestion();
  byId("question-text").textContent = question;
  Object.assign(byId("yes"), { textContent: answer, onclick: () => send(request) });
  byId("question").hidden = false;
  questionTimer = setTimeout(closeQuestion, QUESTION_MS);
}

function closeQuestion() {
  clearTimeout(questionTimer);
  byId("question").hidden = true;
}

async function download() {
  const { name } = site.quantities[view.quantity];
  byId("download").disabled = true;
  try {
    const response = await call(`download?quantity=${encodeURIComponent(name)}`, {}, 10 * REQUEST_MS);
    if (!response.ok) return notify(`No download: ${await response.text()}.`);
    const href = URL.createObjectURL(await response.blob());
    element("a", { href, download: `${name}.tif` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } catch {
    notify("No download: the station did not answer.");
  } finally {
    byId("download").disabled = false;
  }
}

function showSite() {
  document.title = `${site.name} · fieldfleet`;
  byId("name").textContent = site.name;
  byId("rehearsal").hidden = !site.isRehearsal;
  byId("online").hidden = !site.hasTiles;
  view.quantity ??= site.steering;
  byId("quantity").replaceChildren(...site.quantities.map(({ name }, index) => new Option(name, index, false, index === view.quantity)));
  byId("quantity").hidden = site.quantities.length < 2;
  if (!map) {
    map = new TeamMap(byId("map"), site);
    tools = new MapTools(map, send);
    map.leaflet.on("mousemove click", ({ latlng }) => showReadout(toPlace(latlng)));
    map.leaflet.on("mouseout", () => showReadout(null));
  }
  map.showSite(site);
  showDrawn(site, ask);
}

function showPicture() {
  if (!picture) return;
  const quantity = site.quantities[view.quantity];
  const { mean, std } = picture.quantities?.[view.quantity] ?? {};
  layers = { mean: mean && unpack(mean), std: std && unpack(std) };
  const isReversed = view.layer === "mean" && quantity.isDepth; // deep water is dark, as on a chart
  const palette = isReversed ? [...site.palettes.mean].reverse() : site.palettes[view.layer];
  const range = map.showField(picture.grid, layers[view.layer], palette, view.layer === "std");
  const title = (view.layer === "std" ? `Standard deviation of ${quantity.name}` : quantity.name) + (quantity.unit ? ` (${quantity.unit})` : "");
  byId("legend-title").textContent = range ? title : !picture.readings ? "No readings yet" : palette ? "This estimator gives no uncertainty" : "";
  byId("legend-scale").hidden = !range;
  if (range) {
    [byId("low").textContent, byId("high").textContent] = range.map((value) => figure(value, digitsFor(range)));
    byId("ramp").getContext("2d").putImageData(new ImageData(Uint8ClampedArray.from(palette.flatMap((rgb) => [...rgb, 255])), 256), 0, 0);
  }
  map.showAnswer(view.quantity === site.steering ? picture.answer : null);
  byId("goal").hidden = !site.hasGoal;
  fill(byId("answer"), (picture.answer?.lines ?? ["None yet."]).map((line) => element("p", {}, line)));
  showReadout(view.pointedAt);
  showClaimedError(picture, view.quantity, quantity);
}

// Enough to tell the two ends apart.
function digitsFor([low, high]) {
  const ratio = Math.max(Math.abs(low), Math.abs(high)) / (high - low);
  return Number.isFinite(ratio) ? Math.min(Math.max(2 + Math.ceil(Math.log10(ratio)), 2), 8) : 3;
}

function showReadout(place) {
  view.pointedAt = place;
  byId("readout").textContent = "";
  if (!place) return;
  const { west, south, cell, columns } = picture?.grid ?? {};
  const at = Math.floor((place[1] - south) / cell) * columns + Math.floor((place[0] - west) / cell);
  const [mean, std] = [layers?.mean?.[at], layers?.std?.[at]];
  if (!Number.isFinite(mean) || !map.isMapped(place)) return;
  byId("readout").textContent = `Here: ${figure(mean, 4)}${Number.isFinite(std) ? ` ± ${figure(std, 2)}` : ""}`;
}

function showState() {
  const heard = state.robots.filter(({ contact }) => contact === "fresh").length;
  byId("contact").textContent = `${heard} of ${state.robots.length}`;
  byId("contact").classList.toggle("short", heard < state.robots.length);
  byId("time-left").textContent = state.timeLeft === null ? "–" : clock(state.timeLeft);
  for (const node of document.querySelectorAll(".commands")) node.disabled = !state.mayCommand;
  showAged(0);
  showRevision(state.revision);
  map.extendTracks(state.tracks, state.robots);
  trackCursor = state.tracks.cursor;
  map.showRobots(state.robots);
  map.showGoals(state.robots.filter(({ goal }) => goal).map(({ goal, colour }) => ({ place: goal, colour })));
}

// What has an age goes on ageing while the station is silent.
function showAged(seconds) {
  const aged = (item) => ({ ...item, age: item.age + seconds });
  showRobotCards(state.robots.map(aged), site, send, state.mayCommand);
  showLatestCommand(state.commands.map(aged)[0]);
  showEvents(state.commands.map(aged), state.incidents.map(aged));
}

// A later command for another robot must not hide this.
function isOwedPause({ name, mode }) {
  const command = state.commands.find(({ replies }) => replies.some((reply) => reply.name === name));
  const isOverdue = command?.kind === "pause" && command.age > OVERDUE_PAUSE_SECONDS;
  return isOverdue && command.replies.find((reply) => reply.name === name).status !== "confirmed" && ["surveying", "returning", null].includes(mode);
}

// On a timer of its own, so that it speaks up when nothing arrives.
function showAlarms() {
  const silence = (Date.now() - heardAt) / 1000;
  const mapAge = (Date.now() - pictureAt) / 1000;
  const alarms = [];
  const raise = (level, text) => alarms.push(element("p", { class: level }, text));
  if (state?.hasEnded) {
    raise("warn", site.isRehearsal ? "The rehearsal is over. Its report is in the run folder." : "The station was ended. The robots carry on without it.");
  } else if (silence > STALE_SECONDS) {
    raise("error", `No word from the station for ${span(silence)}. All that is shown is out of date, and the robots may be moving.`);
  } else if (state?.age > STALE_SECONDS) {
    raise("error", `The ${site.isRehearsal ? "simulation has stood still" : "station has been held up"} for ${span(state.age)}.`);
  }
  const isStale = alarms.length > 0;
  const isMapOld = Boolean(state?.mapTrouble) || (picture?.readings > 0 && mapAge > OLD_MAP_SECONDS);
  if (state && !isStale) {
    const names = (robots) => robots.map(({ name }) => name).join(", ");
    const lost = state.robots.filter(({ contact }) => contact === "lost");
    const faulty = state.robots.filter(({ contact, faults }) => contact !== "lost" && faults.some(({ level }) => level === "error"));
    const unstopped = state.robots.filter(isOwedPause);
    const lacking = state.revision.number ? state.revision.holders.filter(([, has]) => !has) : [];
    if (!state.mayCommand) raise("warn", "Watching only. To give commands, open the link that the station printed.");
    if (lost.length) raise("error", `Lost contact with ${names(lost)}.`);
    if (unstopped.length) raise("error", `The pause is not confirmed by ${names(unstopped)}.`);
    if (faulty.length) raise("warn", faulty.length > 1 ? `Faults on ${names(faulty)}.` : `${faulty[0].name} ${faulty[0].faults.find(({ level }) => level === "error").text}.`);
    if (lacking.length) raise("warn", `Revision ${state.revision.number} has not reached ${lacking.map(([name]) => name).join(", ")}.`);
    for (const { level, text } of state.cautions) raise(level, text);
    if (isMapOld) raise("warn", state.mapTrouble ?? `The map is ${span(mapAge)} old.`);
  }
  if (state && isStale) showAged(silence + state.age);
  document.body.classList.toggle("stale", isStale);
  document.body.classList.toggle("old", isMapOld);
  fill(byId("alarms"), alarms);
}

async function poll() {
  const askedAt = Date.now();
  const news = await read(`state?tracks=${trackCursor}`, site ? 1000 * STALE_SECONDS * 2 : REQUEST_MS);
  if (news.siteVersion !== site?.version) {
    const fresh = await read("site");
    // The station has restarted, perhaps with another mission.
    if (site && fresh.session !== site.session) return location.reload();
    site = fresh;
    showSite();
    showPicture();
  }
  [state, heardAt] = [news, askedAt];
  showState();
  showAlarms();
}

async function pollPicture() {
  if (!state || state.mapVersion === picture?.version) return;
  [picture, pictureAt] = [await read("map"), Date.now()];
  showPicture();
}

// A station that is away is no error here: the alarms tell of it.
async function repeat(task) {
  for (;;) {
    await task().catch((error) => console.debug(error));
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

byId("pause-all").onclick = () => send({ kind: "pause" });
byId("start-all").onclick = () => ask("Start every robot?", "Start", { kind: "start" });
byId("home-all").onclick = () => ask("Send every robot home?", "Go home", { kind: "home" });
byId("no").onclick = closeQuestion;
byId("notice").onclick = () => notify("");
byId("look").onclick = () => tools?.look();
byId("keep-out").onclick = () => tools?.keepOut();
byId("fence").onclick = () => tools?.fence(site);
byId("download").onclick = () => site && download();
byId("tiles").checked = false;
byId("tiles").onchange = ({ target }) => map.showTiles(target.checked);
byId("quantity").onchange = ({ target }) => {
  view.quantity = Number(target.value);
  showPicture();
};
for (const choice of byId("layers").children) {
  choice.onclick = () => {
    view.layer = choice.value;
    for (const other of byId("layers").children) other.setAttribute("aria-pressed", other === choice);
    showPicture();
  };
}
addEventListener("hashchange", takeToken);
takeToken();
setInterval(showAlarms, POLL_MS);
repeat(poll);
repeat(pollPicture);
