"use strict";

// Fetches the page again while it is visible, and changes only the text and the elements that differ.
// So a selection, a drag and a scroll position all last, and nothing has to stand still for them.

const pause = 1000;
// The banner shows when an answer is this late, and the request is given up after patience.
const late = 3000;
const patience = 10000;

const banner = document.getElementById("stale");
let answeredAt = new Date();

const keyOf = node => node.dataset?.key;

// Makes a node like a fresh one. Children are matched by their data-key, or else by their order.
function update(node, fresh) {
	if (node.nodeType != Node.ELEMENT_NODE) {
		if (node.data != fresh.data) {
			node.data = fresh.data;
		}
		return;
	}
	if (node.isEqualNode(fresh)) {
		return;
	}
	node.getAttributeNames().filter(name => !fresh.hasAttribute(name)).forEach(name => node.removeAttribute(name));
	for (const { name, value } of fresh.attributes) {
		if (node.getAttribute(name) != value) {
			node.setAttribute(name, value);
		}
	}
	const wanted = new Set([...fresh.children].map(keyOf));
	const kept = new Map();
	for (const child of [...node.children].filter(keyOf)) {
		wanted.has(keyOf(child)) ? kept.set(keyOf(child), child) : child.remove();
	}
	let next = node.firstChild;
	const dropNext = () => {
		const dropped = next;
		next = next.nextSibling;
		dropped.remove();
	};
	for (const child of [...fresh.childNodes]) {
		let old = kept.get(keyOf(child));
		kept.delete(keyOf(child));
		while (old && !keyOf(next)) {
			dropNext();
		}
		if (!keyOf(child) && next?.nodeName == child.nodeName && !keyOf(next)) {
			old = next;
		}
		if (old && old == next) {
			next = next.nextSibling;
		} else {
			node.insertBefore(old ?? child, next);
		}
		if (old) {
			update(old, child);
		}
	}
	while (next) {
		dropNext();
	}
}

function clock(date) {
	const today = date.toDateString() == new Date().toDateString();
	return date.toLocaleString([], { ...(today ? {} : { month: "short", day: "numeric" }), hour: "2-digit", minute: "2-digit", second: "2-digit" });
}

// The node writes times in its own zone, which need not be the reader's.
function localize(page) {
	page.querySelectorAll("time[datetime]").forEach(time => time.textContent = clock(new Date(time.dateTime)));
}

async function refresh() {
	const response = await fetch(location.pathname, { signal: AbortSignal.timeout(patience) });
	if (!response.ok) {
		throw new Error(response.statusText);
	}
	const text = await response.text();
	const fresh = new DOMParser().parseFromString(text.slice(text.indexOf("<body>")), "text/html");
	localize(fresh);
	document.querySelectorAll("[data-live]").forEach(part => update(part, fresh.getElementById(part.id)));
	answeredAt = new Date();
	banner.hidden = true;
}

function warn() {
	update(banner.querySelector("time").firstChild, new Text(clock(answeredAt)));
	banner.hidden = false;
}

async function follow() {
	if (!document.hidden) {
		const timer = setTimeout(warn, late);
		await refresh().catch(warn);
		clearTimeout(timer);
	}
	setTimeout(follow, pause);
}

document.getElementById("zoom").addEventListener("change", () => {
	document.querySelector("#map .self")?.scrollIntoView({ block: "nearest", inline: "center" });
});

localize(document);
setTimeout(follow, pause);
