// Connects the controls to the map and the tables. Users' text enters the page as text nodes only.
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const PAGE = 10;
  const KINDS = {
    within: ["One outcome", "A boundary: the outcome differs between the two neighbours."],
    shared: ["Shared by two outcomes", "A shared boundary: both outcomes differ between the two neighbours."],
    cross: ["Across two outcomes", "A cross boundary: the first outcome on one side differs from the second outcome on the other."],
    mutual: ["Across, both ways", "A mutual boundary: each outcome on one side differs from the other outcome on the other side."],
    between: ["Two outcomes in one region", "An outlined region: the two outcomes differ from each other there."],
  };

  const element = (name, ...children) => {
    const made = document.createElement(name);
    made.append(...children);
    return made;
  };
  const whole = (value) => value.toLocaleString("en");
  const number = (value, digits = 3) =>
    value === null ? "–" : value.toLocaleString("en", { minimumSignificantDigits: digits, maximumSignificantDigits: digits });
  const chance = (thousandths) =>
    thousandths < 0 ? "–" : thousandths === 1000 ? ">99.9%" : thousandths === 0 ? "<0.1%" : `${(thousandths / 10).toFixed(1)}%`;
  const offer = (id, options) => {
    const before = byId(id).selectedIndex;
    byId(id).replaceChildren(...options.map(([value, text]) => new Option(text, value)));
    byId(id).selectedIndex = id === "shade" && before < options.length ? Math.max(before, 0) : 0;
  };

  function colour(stops, thousandths) {
    const place = (Math.max(thousandths, 0) / 1000) * (stops.length - 1);
    const low = Math.min(Math.floor(place), stops.length - 2);
    const channel = (stop, k) => parseInt(stops[stop].substr(1 + 2 * k, 2), 16);
    const mix = (k) => Math.round(channel(low, k) + (place - low) * (channel(low + 1, k) - channel(low, k)));
    return `rgb(${[0, 1, 2].map(mix)})`;
  }

  // What the controls say now.
  const comparison = () => data.comparisons[byId("comparison").value];
  const count = () => comparison()?.counts[Math.round(1000 * byId("fdr").value)] ?? 0;
  const inRegions = () => comparison()?.kind === "between";
  const shaded = () => data.outcomes[byId("shade").value >> 1];
  const compared = () => [...new Set(comparison()?.outcomes ?? data.outcomes.keys())];
  const ends = (row) => (inRegions() ? [row, row] : data.pairs.slice(2 * row, 2 * row + 2));
  const above = (outcome) => `Chance above ${Number(outcome.threshold.toPrecision(4))}`;
  const risk = (outcome, name, region) => number(outcome[name][region], outcome.digits);
  const interval = (outcome, region) => `${risk(outcome, "lower", region)} to ${risk(outcome, "upper", region)}`;

  // The row at `rank`, with its higher side first.
  function describe(rank) {
    const { rows, difference, outcomes, kind } = comparison();
    const mixed = kind !== "within" && kind !== "shared";
    const names = ends(rows[rank]).map((region) => data.names[region]);
    const sides = names.map((name, k) => (mixed ? `${name} (${data.outcomes[outcomes[k]].name})` : name));
    if (difference[rank] < 0) sides.reverse();
    const gap = Math.abs(difference[rank]);
    return { place: sides.join(" › "), size: number(data.ratio ? Math.exp(gap) : gap) };
  }
  const sizeLabel = () =>
    (data.ratio ?? "Difference") +
    (data.adjusted ? " after covariates" : "") +
    (comparison()?.kind === "shared" ? `, ${data.outcomes[compared()[0]].name}` : "");

  function rowLines(row) {
    const { rows, probability, mcse } = comparison();
    const rank = rows.indexOf(row);
    const error = mcse[rank] < 0 ? "" : ` (simulation error ${(mcse[rank] / 10).toFixed(1)})`;
    return [
      describe(rank).place,
      `${rank < count() ? "A boundary" : "Not chosen"} at this false discovery rate`,
      `Probability: ${chance(probability[rank])}${error}`,
      `${sizeLabel()}: ${describe(rank).size}`,
    ];
  }

  function regionLines(region) {
    const [name, id] = [data.names[region], data.ids[region]];
    const risks = compared().flatMap((d) => {
      const outcome = data.outcomes[d];
      return [
        `${outcome.scale.label}, ${outcome.name}: ${risk(outcome, "mean", region)} (95% interval ${interval(outcome, region)})`,
        `${above(outcome)}: ${chance(outcome.exceedance[region])}`,
      ];
    });
    return [name.includes(id) ? name : `${name} (${id})`, ...risks, ...(inRegions() ? rowLines(region).slice(1) : [])];
  }

  function showTip(target, spot) {
    const [tip, frame] = [byId("tip"), byId("map")];
    tip.hidden = !target;
    if (!target) return;
    const lines = target.edge === undefined ? regionLines(target.region) : rowLines(target.edge);
    tip.replaceChildren(...lines.map((line) => element("div", line)));
    const [x, y] = spot;
    tip.style.left = `${Math.max(0, Math.min(x + 14, frame.clientWidth - tip.offsetWidth))}px`;
    tip.style.top = `${y > tip.offsetHeight + 16 ? y - tip.offsetHeight - 16 : y + 20}px`;
  }

  const map = new MapView(byId("map"), data.map, data.pairs, showTip);
  const limits = { boundaries: PAGE, risks: PAGE };
  const searchable = data.names.map((name, region) => `${name}\n${data.ids[region]}`.toLowerCase());
  const matches = (region) => searchable[region].includes(byId("search").value.trim().toLowerCase());

  function showTable(id, title, header, items, cells) {
    const shown = items.slice(0, limits[id]);
    const line = ([first, ...rest]) => element("tr", element("th", first), ...rest.map((text) => element("td", text)));
    byId(id).replaceChildren(
      element("thead", element("tr", ...header.map((text) => element("th", text)))),
      element("tbody", ...shown.map((item) => line(cells(item)))),
    );
    byId(`${id}-title`).textContent = title;
    byId(`${id}-shown`).textContent = items.length ? `Showing ${whole(shown.length)} of ${whole(items.length)}.` : "None.";
    byId(`${id}-more`).hidden = shown.length === items.length;
  }

  function showBoundaryTable() {
    const { rows, probability, title = "none" } = comparison() ?? {};
    showTable(
      "boundaries",
      `Boundaries at ${byId("rate").value}, the most probable first: ${title}`,
      ["Higher › lower", "Probability", sizeLabel()],
      [...Array(count()).keys()].filter((rank) => ends(rows[rank]).some(matches)),
      (rank) => [describe(rank).place, chance(probability[rank]), describe(rank).size],
    );
  }

  function showRiskTable() {
    const outcome = shaded();
    showTable(
      "risks",
      `Regions, the highest first: ${outcome.name}`,
      ["Region", outcome.scale.label, "95% interval", above(outcome)],
      [...data.names.keys()].filter(matches).sort((a, b) => outcome.mean[b] - outcome.mean[a]),
      (i) => [data.names[i], risk(outcome, "mean", i), interval(outcome, i), chance(outcome.exceedance[i])],
    );
  }

  function showBoundaries() {
    const { rows = [], probability = [] } = comparison() ?? {};
    const chosen = rows.slice(0, count());
    const weight = (thousandths) => data.weights[Math.round(thousandths / 10)];
    const wrong = probability.slice(0, count()).reduce((sum, p) => sum + 1 - p / 1000, 0);
    const alarms = `Expected false alarms: ${wrong < 1 ? "under 1" : `about ${whole(Math.round(wrong))}`}.`;
    byId("rate").value = `${Number((100 * byId("fdr").value).toFixed(1))}%`;
    byId("fdr").setAttribute("aria-valuetext", byId("rate").value);
    byId("count").textContent = whole(count());
    byId("status").textContent =
      `of ${whole(rows.length)} ${inRegions() ? "regions" : "borders"} chosen. ${count() ? alarms : ""}`;
    map.regionsOnly = inRegions();
    map.point(null);
    map.mark(chosen.map((row, rank) => ({ [inRegions() ? "region" : "edge"]: row, weight: weight(probability[rank]) })));

    const contacts = new Set(inRegions() ? [] : chosen.map((edge) => data.map.contact[edge]));
    const samples = [600, 800, 1000].map((thousandths) => {
      const line = element("i");
      line.style.height = `${Math.max(map.heaviest, 3) * weight(thousandths)}px`;
      return element("span", line, `${thousandths / 10}%`);
    });
    if (contacts.has("p")) samples.push(element("span", "● at a corner"));
    if (contacts.has("n")) samples.push(element("span", "···· no common border"));
    byId("weights").replaceChildren(...samples);
    showBoundaryTable();
  }

  function showShading() {
    const outcome = shaded();
    const byChance = byId("shade").value & 1;
    const { colours, ticks, label } = byChance ? data.exceedance : outcome.scale;
    map.shade((byChance ? outcome.exceedance : outcome.shade).map((value) => colour(colours, value)));
    byId("scale-label").textContent = `${byChance ? above(outcome) : label}: ${outcome.name}`;
    byId("ramp").style.background = `linear-gradient(to right, ${colours})`;
    byId("ticks").replaceChildren(
      ...ticks.map(([position, text]) => {
        const tick = element("span", byChance ? `${Math.round(100 * position)}%` : text);
        tick.style.left = `${100 * position}%`;
        return tick;
      }),
    );
    showRiskTable();
  }

  function chooseComparison() {
    const options = (d) => {
      const outcome = data.outcomes[d];
      const suffix = compared().length > 1 ? `: ${outcome.name}` : "";
      return [[2 * d, outcome.scale.label + suffix], [2 * d + 1, above(outcome) + suffix]];
    };
    offer("shade", compared().flatMap(options));
    showShading();
    showBoundaries();
  }

  function chooseKind() {
    const kind = byId("kind").value;
    const options = data.comparisons.flatMap((each, k) => (each.kind === kind ? [[k, each.title]] : []));
    offer("comparison", options);
    byId("meaning").textContent = KINDS[kind]?.[1] ?? "";
    chooseComparison();
  }

  byId("kind").onchange = chooseKind;
  byId("comparison").onchange = chooseComparison;
  byId("shade").onchange = showShading;
  byId("fdr").oninput = showBoundaries;
  byId("search").oninput = () => [showBoundaryTable(), showRiskTable()];
  for (const [id, show] of [["boundaries", showBoundaryTable], ["risks", showRiskTable]]) {
    byId(`${id}-more`).onclick = () => {
      limits[id] *= 5;
      show();
    };
  }
  byId("zoom-in").onclick = () => map.move(2);
  byId("zoom-out").onclick = () => map.move(0.5);
  byId("zoom-reset").onclick = () => map.move(0);

  const kinds = new Set(data.comparisons.map((each) => each.kind));
  offer("kind", [...kinds].map((kind) => [kind, KINDS[kind][0]]));
  chooseKind();
})();
