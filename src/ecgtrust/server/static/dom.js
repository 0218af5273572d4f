// Small pieces that every part of the page builds with. Text is never parsed as HTML.

export const $ = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// An element with no text is hidden. Unchanged text is left, or screen readers would repeat it.
export function say(target, text) {
  if (target.textContent !== text) target.textContent = text;
  target.hidden = !text;
}

export function title(name) {
  return name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
}

// Such a finding stays open until its stream ends, so being open does not mean that it goes on.
export const isTampering = (finding) => ["integrity", "identity"].includes(finding.category);

export function clock(seconds) {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const two = (number) => String(number).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(Math.floor(seconds % 60))}`;
}
