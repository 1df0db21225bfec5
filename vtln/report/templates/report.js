// Shows the chosen action's scores, and its first clip in the player.
{
  const chooser = document.getElementById("action");
  const player = document.querySelector("motion-player");
  chooser.selectedIndex = 0; // A browser may restore the choice after a reload.
  chooser.onchange = () => {
    const sections = document.querySelectorAll("section.action");
    sections.forEach((section, i) => (section.hidden = i !== chooser.selectedIndex));
    const clip = player?.data.clips.findIndex(({ name }) => name === `${chooser.value} 1`);
    if (clip >= 0) player.show(clip);
  };
}
