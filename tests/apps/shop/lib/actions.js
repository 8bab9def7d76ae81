"use server";

// The preset lists neither of the cookies that are set here.

import { revalidatePath } from "next/cache";
import { cookies } from "next/headers";
import { redirect } from "next/navigation";
import { after } from "next/server";
import { notifyFreshet } from "./freshet";
import { setPrice } from "./prices";

export async function logIn(form) {
  (await cookies()).set("sid", form.get("user"), { httpOnly: true });
  redirect("/account");
}

export async function addToBasket(form) {
  const jar = await cookies();
  const held = jar.get("cartId")?.value.split(".") ?? [];
  jar.set("cartId", [...held, form.get("id")].join("."));
  redirect("/basket");
}

export async function changePrice(form) {
  const path = `/products/${form.get("id")}`;
  await setPrice(form.get("id"), form.get("price"));
  revalidatePath(path);
  after(() => notifyFreshet(path));
}
