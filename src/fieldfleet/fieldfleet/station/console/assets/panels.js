// The text round the map. Whatever a user has named goes in as text, never as markup.

const POOR_LINK = 0.5;
const LOW_CHARGE = 30;
const AGED_VALUE_SECONDS = 15;
const MAX_EVENTS = 30;
const MAX_TICKS = 3;
const REPLY_WORDS = { sent: "sending…", heard: "heard…", unanswered: "no answer", replaced: "replaced" };

const byId = (id) => document.getElementById(id);
const capital = (text) => text[0].toUpperCase() + text.slice(1);

function span(seconds) {
  const [unit, size] = [["d", 86400], ["h", 3600], ["min", 60]].find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return `${Math.floor(Math.max(seconds, 0) / size)} ${unit}`;
}

function clock(seconds) {
  if (seconds >= 48 * 3600) return span(seconds);
  const whole = Math.round(seconds);
  const [hours, minutes, rest] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60];
  const two = (count) => String(count).padStart(2, "0");
  return hours ? `${hours}:${two(minutes)}:${two(rest)}` : `${minutes}:${two(rest)}`;
}

function button(label, action, className = "") {
  const node = element("button", { type: "button", class: className }, label);
  node.addEventListener("click", action);
  return node;
}

// Only if they differ, so that a screen reader does not repeat them and a selection lasts.
function fill(node, children) {
  const isSame = children.length === node.children.length && children.every((child, index) => child.isEqualNode(node.children[index]));
  if (!isSame) node.replaceChildren(...children);
}

// A card is made once and then edited, so that no button vanishes from under a finger.
function showRobotCards(robots, site, send, mayCommand) {
  const list = byId("robots");
  for (const card of [...list.children]) if (!robots.some(({ name }) => name === card.dataset.name)) card.remove();
  for (const robot of robots) {
    const card = [...list.children].find((card) => card.dataset.name === robot.name) ?? list.appendChild(robotCard(robot, send));
    const mode = card.querySelector(".mode");
    card.className = robot.contact;
    mode.className = `mode ${robot.mode ?? ""}`;
    mode.textContent = { fresh: robot.doing, late: `Silent for ${span(robot.age)}`, lost: `Lost for ${span(robot.age)}`, unheard: "Not heard yet" }[robot.contact];
    card.querySelector(".buttons").hidden = !robot.drives;
    for (const node of card.querySelectorAll("button")) node.disabled = !mayCommand;
    fill(card.querySelector(".figures"), robot.contact === "unheard" ? [] : robotFigures(robot, site));
    fill(card.querySelector(".faults"), robot.faults.map(({ level, text }) => element("li", { class: level }, text)));
  }
}

function robotCard({ name, colour }, send) {
  const buttons = ["start", "home", "pause"].map((kind) => {
    const node = button(capital(kind), () => send({ kind, robot: name }));
    node.setAttribute("aria-label", `${capital(kind)} ${name}`);
    return node;
  });
  const card = element(
    "li", { "data-name": name },
    element("div", {}, element("h3", {}, name), element("p", { class: "mode" })),
    element("div", { class: "buttons" }, ...buttons),
    element("p", { class: "figures" }),
    element("ul", { class: "faults" }),
  );
  card.style.setProperty("--colour", colour);
  return card;
}

function robotFigures(robot, site) {
  const item = (label, value, className = "") => element("span", { class: className }, `${label} `, element("b", {}, value));
  const values = robot.values.map(({ quantity, value, age }) => {
    const { name, unit } = site.quantities[quantity];
    const isAged = age - robot.age > AGED_VALUE_SECONDS;
    return item(name, withUnit(value, unit, 4) + (isAged ? `, ${span(age)} ago` : ""), isAged ? "aged" : "");
  });
  return [
    robot.contact !== "fresh" && item("Was", robot.doing),
    robot.charge !== null && item("Battery", `${robot.charge}%`, robot.charge < LOW_CHARGE ? "poor" : ""),
    item("Link", `${Math.round(100 * robot.link)}%${robot.isRelayed ? ", relayed" : ""}`, robot.link < POOR_LINK ? "poor" : ""),
    item("Heard", `${span(robot.age)} ago`),
    ...values,
  ].filter(Boolean);
}

function chip(status, text) {
  return element("li", { class: status }, ({ confirmed: "✓ ", refused: "✕ ", unanswered: "✕ " }[status] ?? "") + text);
}

function commandTitle({ kind, isForAll, replies }) {
  const whom = isForAll ? "all" : replies.map(({ name }) => name).join(", ");
  return kind === "look" ? `Look there, ${whom}` : `${capital(kind)} ${whom}`;
}

function tally({ replies }) {
  return `${replies.filter(({ status }) => status === "confirmed").length} of ${replies.length} confirmed`;
}

function showLatestCommand(command) {
  if (!command) return;
  byId("latest-title").textContent = `${commandTitle(command)}: ${tally(command)}` + (command.age >= 10 ? `, ${span(command.age)} ago` : "");
  const confirmed = command.replies.filter(({ status }) => status === "confirmed").map(({ name }) => name);
  const others = command.replies.filter(({ status }) => status !== "confirmed");
  // In a large team, a row of ticks would crowd out the robots that need attention.
  const ticked = confirmed.length > MAX_TICKS ? [others.length ? `the other ${confirmed.length}` : "every robot"] : confirmed;
  fill(byId("replies"), [
    ...others.map(({ name, status, text }) => chip(status, `${name}: ${REPLY_WORDS[status] ?? text}`)),
    ...ticked.map((name) => chip("confirmed", name)),
  ]);
}

function showRevision({ number, holders }) {
  byId("revision").hidden = !number;
  byId("revision-title").textContent = `Revision ${number}: ${holders.filter(([, has]) => has).length} of ${holders.length} have it`;
  fill(byId("holders"), holders.map(([name, has]) => (has ? chip("confirmed", name) : chip("sent", `${name}: not yet`))));
}

function showDrawn(site, ask) {
  const row = (name, label, question, request) => element("li", {}, name, button(label, () => ask(question, label, request), "commands"));
  byId("drawn").replaceChildren(
    ...site.drawnKeepOuts.map((corners, index) => row(`Keep-out ${index + 1}`, "Remove", `Let robots into keep-out ${index + 1}?`, { kind: "remove_keep_out", corners })),
    ...(site.isFenceDrawn ? [row("The fence was moved", "Put back", "Go back to the mission's own fence?", { kind: "fence", corners: null })] : []),
  );
}

function showEvents(commands, incidents) {
  const events = [...commands.map((command) => ({ age: command.age, text: `${commandTitle(command)}: ${tally(command)}` })), ...incidents];
  byId("history").hidden = !events.length;
  const newest = events.sort((a, b) => a.age - b.age).slice(0, MAX_EVENTS);
  fill(byId("events"), newest.map(({ age, text }) => element("li", {}, element("time", {}, `${span(age)} ago`), element("span", {}, text))));
}

function showClaimedError(picture, index, { unit }) {
  const { claimed = [], cautions = [] } = picture.quantities?.[index] ?? {};
  const known = claimed.filter((value) => value > 0);
  const chart = byId("error-chart");
  byId("claimed").textContent = known.length ? `± ${withUnit(claimed.at(-1), unit, 2)}` : "–";
  byId("accuracy-note").textContent = !picture.readings ? "No readings yet." : !known.length ? "This estimator does not estimate its own error."
    : [`The map's own estimate of its RMSE, from ${picture.readings.toLocaleString("en")} readings.`, ...cautions].join("\n");
  chart.toggleAttribute("hidden", known.length < 2);
  if (known.length < 2) return;
  drawChart(chart, {
    times: picture.times, now: picture.times.at(-1), height: 150, label: unit, low: 0, high: 1.1 * quantile(known, 1),
    series: [{ colour: "#0b57a4", values: claimed }],
  });
}
