// Prints each event that npm's eventsource gets.
//   node listen.mjs PACKAGES URL
import { createRequire } from "node:module";

const [packages, url] = process.argv.slice(2);
const { EventSource } = createRequire(`${packages}/`)("eventsource");

const source = new EventSource(url);
source.onmessage = (/** @type {{data: string}} */ event) => console.log(`got ${event.data};`);
source.onerror = () => console.log(source.readyState === EventSource.CLOSED ? "gave up;" : "trying again;");
