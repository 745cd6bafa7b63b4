// Shows one node of a tree that was computed beforehand. Text only ever goes in as textContent.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const form = byId("cohorts");
const FRAME = { left: 44, right: 394, top: 10, bottom: 204 };

function add(parent, tag, attributes = {}, text = "") {
  const made = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  parent.append(made);
  return made;
}

function drawCurve(curve, chosen) {
  const svg = byId("curve");
  const width = (FRAME.right - FRAME.left) / curve.length;
  const x = (dose) => FRAME.left + width * (dose + 0.5);
  const y = (rate) => FRAME.bottom - rate * (FRAME.bottom - FRAME.top);
  const across = (rate, kind) =>
    add(svg, "line", { class: kind, x1: FRAME.left, x2: FRAME.right, y1: y(rate), y2: y(rate) });
  const label = (left, top, anchor, text) =>
    add(svg, "text", { x: left, y: top, "text-anchor": anchor }, text);

  svg.replaceChildren();
  if (chosen >= 0) {
    const height = FRAME.bottom - FRAME.top;
    add(svg, "rect", { class: "chosen", x: x(chosen) - width / 2, y: FRAME.top, width, height });
  }
  for (const percent of [0, 25, 50, 75, 100]) {
    across(percent / 100, "grid");
    label(FRAME.left - 5, y(percent / 100) + 4, "end", `${percent}%`);
  }
  across(data.target, "target");
  if (data.joined) {
    const points = curve.map((rate, dose) => `${x(dose)},${y(rate.at[0])}`).join(" ");
    add(svg, "polyline", { class: "curve", points });
  }
  const names = data.doses.map((name) => (name.length > 10 ? `${name.slice(0, 9)}…` : name));
  const every = Math.ceil((8 * Math.max(...names.map((name) => name.length)) + 4) / width);
  curve.forEach((rate, dose) => {
    if ((dose - chosen) % every === 0) label(x(dose), FRAME.bottom + 18, "middle", names[dose]);
    if (!rate) return;
    const [mean, lower, upper] = rate.at.map(y);
    add(svg, "line", { class: "interval", x1: x(dose), x2: x(dose), y1: lower, y2: upper });
    add(svg, "circle", { class: "mean", cx: x(dose), cy: mean, r: 4.5 });
  });
  label((FRAME.left + FRAME.right) / 2, FRAME.bottom + 39, "middle", svg.dataset.label);
}

function listRates(curve, chosen) {
  const body = byId("rates").tBodies[0];
  body.replaceChildren();
  curve.forEach((rate, dose) => {
    const row = add(body, "tr", dose === chosen ? { class: "chosen", "aria-current": true } : {});
    add(row, "th", { scope: "row" }, data.doses[dose]);
    add(row, "td", {}, rate ? rate.text[0] : "not yet tried");
    add(row, "td", {}, rate ? `${rate.text[1]} to ${rate.text[2]}` : "");
  });
}

function say(parent, cautions = []) {
  for (const caution of cautions) add(parent, "p", { class: "warning" }, caution);
}

function offer(node, depth) {
  const group = add(form, "fieldset");
  add(group, "legend", {}, node.cohort);
  const options = add(group, "div", { class: "options" });
  const answer = add(group, "div");
  for (const option of node.options) {
    const label = add(options, "label");
    const input = add(label, "input", { type: "radio", name: `cohort-${depth}` });
    add(label, "span", {}, option.label);
    add(label, "small", {}, option.chance);
    input.addEventListener("change", () => {
      answer.replaceChildren();
      add(answer, "p", { class: "then" }, option.node.headline);
      say(answer, option.node.cautions);
      show(option.node, depth + 1);
    });
  }
}

function show(node, depth) {
  while (form.children.length > depth) form.lastChild.remove();
  if (node.options) offer(node, depth);
  byId("when").textContent = depth ? "If that happens" : "Today";
  byId("headline").textContent = node.headline;
  byId("reason").textContent = node.reason ?? "";
  byId("cautions").replaceChildren();
  say(byId("cautions"), node.cautions);
  byId("again").hidden = !depth;
  byId("estimates").hidden = node.curve === undefined;
  if (node.curve === undefined) return;
  drawCurve(data.curves[node.curve], node.dose);
  listRates(data.curves[node.curve], node.dose);
}

byId("again").addEventListener("click", () => {
  show(data.root, 0);
  form.querySelector("input").focus();
});
form.addEventListener("submit", (event) => event.preventDefault());
byId("explorer").hidden = false;
show(data.root, 0);
