// Each price is a file, as a stand-in for a database.

import { readFile, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";

const fileOf = (id) => join(process.env.SHOP_PRICES, basename(id));

export const priceOf = (id) => readFile(fileOf(id), "utf8").catch(() => "10");
export const setPrice = (id, price) => writeFile(fileOf(id), price);
