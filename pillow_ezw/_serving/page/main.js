// The folder and the viewer's controls. Whatever comes from a file is set as text, never as markup.

import {Stage, clamp, get} from "./stage.js";

const OPTIONS = ["plane", "band", "range", "bytes"]; // of an identifier
const VIEW = ["x", "y", "zoom"];

const $ = id => document.getElementById(id);
const json = async address => (await get(address)).json();
const number = value => value.toLocaleString("en");
const short = value => Number(value.toPrecision(3));

// `id` is the path as it stands in addresses. `visit` changes with it, which voids late answers.
let id, options, facts, info, root, visit = 0;

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function fail(error) {
  $("problem").textContent = error.message;
  $("problem").hidden = false;
}

// Runs one call at a time. Of those that come meanwhile, only the last is made.
function latest(action) {
  let busy = false, next = null;
  return async (...values) => {
    next = values;
    if (busy) return;
    for (busy = true; next;) {
      [values, next] = [next, null];
      await action(...values).catch(fail);
    }
    busy = false;
  };
}

function readable(segment) {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

function byteSize(count) {
  const power = clamp(Math.floor(Math.log10(count) / 3), 0, 4);
  return `${short(count / 1000 ** power)} ${["bytes", "kB", "MB", "GB", "TB"][power]}`;
}

// The address is #path/ for a folder, and #path?options for a picture.
async function route() {
  const [path, query] = location.hash.slice(1).split("?"), own = ++visit;
  const isFolder = !path || path.endsWith("/");
  id = path.replace(/\/$/, "").replaceAll("/", "%2F");
  stage.close();
  facts = null;
  root ??= await json("list/");
  if (own !== visit) return;
  if (root.single && isFolder) return location.replace(`#${root.entries[0].id}`);
  const parts = id ? id.split("%2F") : [];
  const links = parts.map((part, k) => make("a", {
    href: `#${parts.slice(0, k + 1).join("/")}${k + 1 < parts.length || isFolder ? "/" : ""}`,
  }, readable(part)));
  $("trail").replaceChildren(...root.single ? [] : [make("a", {href: "#"}, root.title || "/")], ...links);
  document.title = $("trail").lastChild.textContent;
  $("folder").hidden = $("find").hidden = !isFolder;
  $("viewer").hidden = $("problem").hidden = true;
  $("find").value = $("value").value = "";
  $("cards").replaceChildren();
  if (isFolder) return list(true);
  const given = new URLSearchParams(query), view = VIEW.map(key => [key, parseFloat(given.get(key))]);
  options = Object.fromEntries(OPTIONS.map(key => [key, given.get(key)]));
  describe(view.every(([, value]) => isFinite(value)) ? Object.fromEntries(view) : null);
}

// The folder

function card({id, name, folder}) {
  const picture = folder ? make("i", {className: "folder"}) : make("img", {
    loading: "lazy", alt: "", src: `iiif/${id}/full/^!360,270/0/default.jpg`,
    onerror: () => picture.replaceWith(make("i", {}, "cannot be read")),
  });
  const href = `#${id.replaceAll("%2F", "/")}${folder ? "/" : ""}`;
  return make("a", {href, title: name}, picture, make("span", {}, name));
}

const list = latest(async anew => {
  const own = visit, find = $("find").value;
  const start = anew || find !== $("cards").dataset.find ? 0 : $("cards").children.length;
  const {entries, total} = await json(`list/${id}?${new URLSearchParams({start, find})}`);
  if (own !== visit) return;
  if (!start) $("cards").replaceChildren();
  $("cards").append(...entries.map(card));
  $("cards").dataset.find = find;
  $("count").textContent = total ? `${number(total)} ${total > 1 ? "entries" : "entry"}` : "No .ezw files";
  nearTheEnd.disconnect();
  if (start + entries.length < total) nearTheEnd.observe($("count"));
});

const nearTheEnd = new IntersectionObserver(
  changes => changes.at(-1).isIntersecting && list(false), {root: $("folder"), rootMargin: "800px"});
$("find").oninput = () => list(true);

// The viewer

const chosen = keys => keys.filter(key => options[key] != null).map(key => `${key}=${options[key]}`);
const identifier = (keys = OPTIONS) => [id, ...chosen(keys).map(each => each.replace(/[^\w=,.+-]/g, ""))].join(";");

const stage = new Stage($("canvas"), {moved: remember, pointed: place => showValue(place), failed: fail});

// Browsers limit how often the address may change.
function remember() {
  const own = visit, {x, y, zoom} = stage.goal;
  $("actual").textContent = `${short(100 * zoom)}%`;
  clearTimeout(remember.timer);
  remember.timer = setTimeout(() => {
    if (own !== visit) return;
    const view = stage.fitted ? [] : [`x=${x.toFixed(2)}&y=${y.toFixed(2)}&zoom=${+zoom.toPrecision(5)}`];
    const query = [...view, ...chosen(OPTIONS)].join("&").replaceAll("+", "%2B");
    history.replaceState(null, "", location.hash.split("?")[0] + (query && `?${query}`));
  }, 150);
}

const showValue = latest(async place => {
  const own = visit, values = place && await json(`value/${identifier()}?${new URLSearchParams(place)}`);
  if (own === visit) $("value").value = place ? `x ${place.x}  y ${place.y}   \u2192  ${values.join("  ")}` : "";
});

// Each plane and band has facts of its own, and a frame may have another size.
const describe = latest(async view => {
  const own = visit, name = identifier(["plane", "band", "bytes"]);
  const answers = await Promise.all([json(`facts/${identifier(["plane", "band"])}`), json(`iiif/${name}/info.json`)]);
  if (own !== visit) return;
  const first = !facts;
  [facts, info] = answers;
  $("viewer").hidden = false;
  if (first) addSliders();
  const notes = {Size: `${number(info.width)} \u00d7 ${number(info.height)}`, Bytes: number(facts.bytes), ...facts.notes};
  $("facts").replaceChildren(...Object.entries(notes).flatMap(([key, text]) => [make("dt", {}, key), make("dd", {}, text)]));
  update(view);
});

function update(view) {
  const bytes = Math.min(options.bytes ?? Infinity, facts.bytes);
  $("bytes").value = Math.round(200 * Math.log(bytes / facts.headerBytes) / Math.log(facts.bytes / facts.headerBytes));
  $("prefix").value = byteSize(bytes);
  $("share").textContent = bytes < facts.bytes ? `${short(100 * bytes / facts.bytes)}% of the file` : "The whole file";
  $("iiif").href = `iiif/${identifier()}/info.json`;
  $("problem").hidden = true;
  $("contrast").hidden = !facts.contrast;
  if (facts.contrast) showContrast();
  // The range is spelled out, or a prefix would get one of its own.
  const range = facts.contrast && options.range == null ? `;range=${facts.contrast.range}` : "";
  stage.show(`iiif/${identifier()}${range}`, info, view);
  remember();
}

function slider(name, [min, max], value, label, changed) {
  const output = make("output", {}, label(value));
  const input = make("input", {type: "range", min, max, value, ariaLabel: name, oninput() {
    output.value = label(input.valueAsNumber);
    changed(input.valueAsNumber);
    describe();
  }});
  return make("div", {}, make("div", {className: "row"}, make("span", {}, name), output), input);
}

// Planes are numbered as in C: the last axis changes fastest.
function addSliders() {
  let stride = 1;
  const sliders = facts.axes.toReversed().filter(([, side]) => side > 1).map(([axis, side]) => {
    const own = stride, place = () => Math.floor((options.plane ?? 0) / own) % side;
    stride *= side;
    return slider(axis || "Frame", [0, side - 1], place(), value => `${value} / ${side - 1}`,
      value => options.plane = Number(options.plane) + (value - place()) * own || null);
  }).reverse();
  if (facts.bands > 1) {
    sliders.push(slider("Band", [-1, facts.bands - 1], Number(options.band ?? -1),
      value => value < 0 ? "together" : `${value} / ${facts.bands - 1}`,
      value => options.band = value < 0 ? null : value));
  }
  $("axes").replaceChildren(...sliders);
  $("stack").hidden = !sliders.length;
}

const currentRange = () => options.range?.split(",").map(Number) ?? facts.contrast.range;

// With as many digits as a slider can tell apart.
function rounded(value) {
  const {whole, ends: [least, most]} = facts.contrast;
  const digits = 4 + Math.ceil(Math.log10(Math.abs(value) / (most - least)));
  return whole ? Math.round(value) : Number(value.toPrecision(clamp(digits || 1, 1, 17)));
}

function showContrast() {
  const {ends: [min, max], counts} = facts.contrast, range = currentRange(), tallest = Math.max(...counts);
  ["low", "high"].forEach((end, k) => {
    Object.assign($(end), {min, max, value: range[k]});
    $(`${end}-number`).value = options.range ? range[k] : rounded(range[k]);
  });
  $("histogram").replaceChildren(...counts.map((count, k) => {
    const value = min + (max - min) * (k + 0.5) / counts.length;
    const bar = make("b", {className: (value - range[0]) * (value - range[1]) <= 0 ? "within" : ""});
    bar.style.height = `${100 * Math.sqrt(count / tallest)}%`;
    return bar;
  }));
}

["low", "high"].forEach((end, k) => {
  const set = value => {
    const range = currentRange().map(each => options.range ? each : rounded(each)).with(k, value);
    if (isFinite(value) && range[0] !== range[1]) options.range = range.join();
    update();
  };
  $(end).oninput = ({target}) => set(rounded(target.valueAsNumber));
  $(`${end}-number`).onchange = ({target}) => set(target.valueAsNumber);
});

$("auto").onclick = () => {
  options.range = null;
  update();
};

$("bytes").oninput = ({target}) => {
  const share = target.value / 200, {headerBytes, bytes} = facts;
  options.bytes = share < 1 ? Math.round(headerBytes * (bytes / headerBytes) ** share) : null;
  update();
};

const step = (across, down) => () => stage.panBy(across * $("canvas").width / 6, down * $("canvas").height / 6);
const KEYS = {
  "+": $("in").onclick = () => stage.zoomBy(2),
  "=": () => stage.zoomBy(2),
  "-": $("out").onclick = () => stage.zoomBy(0.5),
  0: $("fit").onclick = () => stage.go(null),
  1: $("actual").onclick = () => stage.go({...stage.goal, zoom: 1}),
  ArrowLeft: step(-1, 0), ArrowRight: step(1, 0), ArrowUp: step(0, -1), ArrowDown: step(0, 1),
};

addEventListener("keydown", event => {
  const typing = event.target.type === "number" || (event.target.type === "range" && event.key.startsWith("Arrow"));
  if (!stage.info || typing || event.ctrlKey || event.metaKey || event.altKey || !KEYS[event.key]) return;
  event.preventDefault();
  KEYS[event.key]();
});

addEventListener("hashchange", () => route().catch(fail));
route().catch(fail);
