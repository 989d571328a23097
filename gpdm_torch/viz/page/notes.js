// The page's words: the verdict, the legends and the notes.

function describePlace(sequence, track, place) {
  const { name, units } = sequence.tracks[track];
  if (!place) return name;
  const parts = [`${name}: ${place.what}`, `frame${place.last > place.first ? "s" : ""} ${span(place, sequence)}`];
  if (place.moved !== null) parts.push(`moved by ${amount(place.moved, units)}`);
  if (place.error) parts.push(`error up to ${amount(place.error, units)}`);
  return parts.join(", ");
}

function describeSequence(sequence) {
  const { frames, fps, channelCount, channels, verdict } = sequence;
  byId("summary").textContent = sentences(
    `${count(frames)} frames${fps ? ` at ${label(fps, 1)} Hz` : ""}, ${count(channelCount)} channel${channelCount === 1 ? "" : "s"}.`,
    report.sequences.length < report.sequenceCount &&
      `The page holds the ${report.sequences.length} of ${report.sequenceCount} sequences with the most gaps and faults.`,
  );
  Object.assign(byId("headline"), { textContent: verdict.headline, className: verdict.level });
  byId("sentences").textContent = verdict.sentences.join(" ");
  byId("warnings").replaceChildren(...sequence.warnings.map((text) => element("div", {}, `Warning: ${text}`)));
  byId("channels-note").textContent = sentences(
    "Click a name to see it above.",
    channels.length < channelCount && `These are the ${channels.length} channels with the worst places.`,
  );
  describeMap(sequence);
  if (!report.latent) return;
  const { dimensions } = report.latent;
  byId("latent-note").textContent = sentences(
    dimensions === 1 && "One dimension, against time.",
    dimensions > 3 && `The three principal axes of ${dimensions} dimensions.`,
    "Each trajectory starts at its ring and follows the arrows.",
    sequence.path === null ? "These are the model's training sequences." : sequence.places.length && "Orange frames have a gap.",
    sequence.path !== null && "The large dot is the frame that the motion shows.",
    latentScene.hint,
  );
}

// Of many trajectories, only the first few have a colour and a name.
function nameTrajectories({ paths }) {
  const keys = paths.slice(0, PATH_COLOURS.length).map(({ name }, i) => {
    const key = element("li", {}, name);
    key.style.setProperty("--colour", pathColour(i));
    return key;
  });
  byId("latent-names").append(...keys);
  if (paths.length > keys.length) byId("latent-names").append(element("li", {}, `and ${count(paths.length - keys.length)} more in grey`));
}

function describeMap({ places, placeCount, tracks }) {
  const rated = places.filter((place) => place.share !== null).map((place) => tracks[place.track]);
  const alike = rated.length && rated.every(({ limit, units }) => limit && limit === rated[0].limit && units === rated[0].units);
  const ends = alike ? [MILDEST, 1].map((share) => amount(share * rated[0].limit, rated[0].units)) : ["small", report.run ? "largest" : "too large"];
  const scale = element("i");
  scale.style.background = `linear-gradient(to right, ${HEAT.map((colour) => `rgb(${colour})`)})`;
  byId("scale").replaceChildren(`error ${ends[0]}`, scale, `${ends[1]}${alike && !report.run ? " or more" : ""}`);
  byId("scale").hidden = !rated.length;
  byId("fault-key").hidden = !places.some((place) => place.mark >= SUSPECT);
  byId("map-empty-key").hidden = !places.some((place) => place.mark === EMPTY);
  byId("list-box").hidden = !placeCount;
  const drawn = places.filter((place) => place.notable).length;
  byId("places-note").textContent = sentences(
    placeCount ? "Click a place to see it." : "There is no gap or fault to look at.",
    placeCount && report.run && "Errors far outside their error bars come first.",
    drawn < placeCount && `The chart has the worst ${count(drawn)}.`,
    drawn > MAX_LISTED && `The list has ${MAX_LISTED} of ${count(placeCount)}.`,
  );
}

function describeChoice(sequence, track, place) {
  const { channels } = sequence.tracks[track];
  const any = (test) => channels.some((channel) => channel.marks.some((mark, i) => test(mark, channel, i)));
  byId("chosen").textContent = describePlace(sequence, track, place);
  byId("raw-key").hidden = !any((mark) => mark === REPAIRED);
  byId("filled-key").hidden = !any((mark) => [FILLED, REPAIRED, SMOOTHED].includes(mark));
  byId("filled-key").textContent = any((mark) => mark === REPAIRED || mark === SMOOTHED) ? "after" : "filled";
  byId("suspect-key").hidden = !any((mark) => mark === SUSPECT);
  byId("band-key").hidden = !any((_, { reach }, i) => reach?.[i] > 0);
  byId("truth-key").hidden = !any((mark, { truth }, i) => mark && Number.isFinite(truth?.[i]));
  byId("empty-key").hidden = !any((mark) => mark === EMPTY);
  byId("check-note").textContent = sentences(
    sequence.body && `The body: ${bodyScene.hint.toLowerCase().replace(". ", "; ")}`,
    sequence.body?.truth && "Grey is the truth.",
    "The charts: drag across to zoom in; double-click for the whole trial.",
    channels.some(({ frames }) => frames.length < sequence.frames) && "They are thinned, least of all at the worst places.",
  );
}
