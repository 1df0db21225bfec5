// Asks the player's clips as questions. The answer file is what votes.py reads.
{
  const player = document.querySelector("motion-player");
  const byId = (id) => document.getElementById(id);
  const choices = document.querySelectorAll(".choice");
  const { survey } = byId("ballot").dataset;
  const { clips } = player.data;
  const storageKey = `vtln-survey-${survey}`;
  let stored = true;
  let current = 0;

  const blankSheet = () => {
    const random = crypto.getRandomValues(new Uint32Array(2));
    const participant = [...random].map((n) => n.toString(16).padStart(8, "0")).join("");
    return { survey, participant, revision: 0, answers: clips.map(() => null) };
  };

  const load = () => {
    try {
      const saved = JSON.parse(localStorage.getItem(storageKey));
      if (saved?.answers?.length === clips.length) return saved;
    } catch {
      // Storage is blocked or damaged. Saving will tell which.
    }
    return null;
  };
  let sheet = load() ?? blankSheet();

  const save = () => {
    try {
      localStorage.setItem(storageKey, JSON.stringify(sheet));
    } catch {
      stored = false;
    }
  };

  const refresh = () => {
    const done = sheet.answers.filter(Boolean).length;
    const complete = done === clips.length;
    byId("question").textContent = `Question ${current + 1} of ${clips.length}: ${clips[current].name}`;
    for (const choice of choices) {
      choice.setAttribute("aria-pressed", choice.value === sheet.answers[current]);
    }
    byId("back").disabled = current === 0;
    byId("skip").disabled = current === clips.length - 1;
    byId("download").disabled = byId("restart").disabled = done === 0;
    byId("download").classList.toggle("primary", complete);
    byId("ballot").classList.toggle("complete", complete);
    Object.assign(document.querySelector("progress"), { max: clips.length, value: done });
    const keeping = stored ? "This browser keeps them." : "This browser cannot keep them: do not reload.";
    byId("status").textContent = complete
      ? "All answered, thank you. Download your answers and send the file to the organiser."
      : `${done} of ${clips.length} answers given. ${keeping}`;
  };

  const ask = (index) => {
    current = index;
    player.show(index);
    player.autoplay();
    refresh();
  };

  /** Go to the first open question from `start` on, or else to the instruction to download. */
  const proceed = (start) => {
    const open = [start, 0].map((from) => sheet.answers.indexOf(null, from)).find((i) => i >= 0);
    if (open !== undefined) return ask(open);
    refresh();
    document.querySelector(".finish").scrollIntoView({ block: "nearest" });
  };

  /** Take over what another tab has saved. Returns whether that changed the question on show. */
  const catchUp = () => {
    const before = sheet;
    sheet = (stored && load()) || sheet;
    const isStale = sheet.participant !== before.participant || sheet.answers[current] !== before.answers[current];
    if (isStale) proceed(0);
    else refresh();
    return isStale;
  };

  for (const choice of choices) {
    choice.onclick = (event) => {
      // A double click would also answer the next question, unseen.
      if (event.detail > 1) return;
      // With the focus on this button, Space or a held Enter would vote again.
      byId("question").focus({ preventScroll: true });
      // Not every browser tells a page that was opened from disk of another tab's changes.
      if (catchUp()) return;
      sheet.answers[current] = choice.value;
      sheet.revision++;
      save();
      proceed(current);
    };
  }
  byId("back").onclick = () => ask(current - 1);
  byId("skip").onclick = () => ask(current + 1);
  byId("download").onclick = () => {
    catchUp();
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([JSON.stringify(sheet)], { type: "application/json" }));
    link.download = `answers-${sheet.participant}.json`;
    link.click();
  };
  byId("restart").onclick = () => {
    if (!confirm("Clear the answers in this browser? Download them first if they should count.")) return;
    sheet = blankSheet();
    save();
    proceed(0);
  };
  addEventListener("storage", ({ key }) => key === storageKey && catchUp());
  save();
  proceed(0);
}
