// A JSON and GraphQL API under /v2 that needs a key, behind express-rate-limit.
//   node limited_api.mjs PACKAGES LIMIT WINDOW_SECONDS none|legacy|draft-6|draft-7|draft-8
import { createRequire } from "node:module";

const [packages, limit, seconds, dialect] = process.argv.slice(2);
const load = createRequire(`${packages}/`);
const express = load("express");
const { rateLimit } = load("express-rate-limit");
const { createSchema, createYoga } = load("graphql-yoga");

/** @typedef {(request: any, response: any, next: () => void) => void} Handler */

const counts = { requests: 0, refused: 0, unauthorized: 0, crawled: 0, goals: 0 };
let isBroken = false;

const yoga = createYoga({
  graphqlEndpoint: "/v2/graphql",
  batching: true,
  logging: false,
  schema: createSchema({
    typeDefs: "type Query { goals: Int!, echo(text: String): String } type Mutation { score: Int! }",
    resolvers: {
      Query: {
        goals() {
          if (isBroken) throw new Error("the database is away");
          return counts.goals;
        },
        echo: (/** @type {unknown} */ _, /** @type {{text: string}} */ { text }) => text,
      },
      Mutation: { score: () => ++counts.goals },
    },
  }),
});

/** @type {[string, Handler][]} */
const handlers = [
  ["/counts", (_, response) => response.json(counts)],
  ["/break", (_, response) => response.json((isBroken = true))],
  ["/v2", (_, __, next) => {
    ++counts.requests;
    next();
  }],
  ["/v2", rateLimit({
    limit: Number(limit),
    windowMs: Number(seconds) * 1000,
    legacyHeaders: dialect === "legacy",
    standardHeaders: dialect.startsWith("draft") && dialect,
    handler: /** @type {Handler} */ (_, response) => response.status(429).json(++counts.refused),
  })],
  ["/v2", (request, response, next) => {
    if (request.headers.authorization === "Bearer the-operators-key") return next();
    response.status(401).json(++counts.unauthorized);
  }],
  ["/v2/crawled", (_, response) => response.json(++counts.crawled)],
  ["/v2/clocks", (_, response) => response.set("Cache-Control", "private, no-cache").json(Date.now())],
];

const app = express();
for (const [path, handler] of handlers) app.use(path, handler);
app.use(yoga.graphqlEndpoint, yoga);
const server = app.listen(0, "127.0.0.1", () => console.log(`listening on ${server.address().port}`));
