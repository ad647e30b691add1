"use strict";

// Fetches the page again while it is visible, and takes over the parts that have changed.
// The containers stay, and with them their scroll positions.

const pause = 1000;
const patience = 20000;

async function refresh() {
	const response = await fetch(location.pathname, { signal: AbortSignal.timeout(patience) });
	if (!response.ok) {
		throw new Error(response.statusText);
	}
	const text = await response.text();
	const fresh = new DOMParser().parseFromString(text.slice(text.indexOf("<body>")), "text/html");
	for (const part of document.querySelectorAll("[data-live]")) {
		const news = fresh.getElementById(part.id);
		const selected = !getSelection().isCollapsed && getSelection().containsNode(part, true);
		if (!selected && news.innerHTML !== part.innerHTML) {
			part.replaceChildren(...news.childNodes);
		}
	}
}

async function follow() {
	if (!document.hidden) {
		document.getElementById("stale").hidden = await refresh().then(() => true, () => false);
	}
	setTimeout(follow, pause);
}

document.getElementById("zoom").addEventListener("change", () => {
	document.querySelector("#map .self")?.scrollIntoView({ block: "nearest", inline: "center" });
});

setTimeout(follow, pause);
