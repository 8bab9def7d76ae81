import { cookies } from "next/headers";

export default async function Basket() {
  return <p id="basket">{(await cookies()).get("cartId")?.value ?? "empty"}</p>;
}
