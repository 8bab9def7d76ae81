import { notifyFreshet } from "../../lib/freshet";
import { setPrice } from "../../lib/prices";

export default async function changeOffer(request, res) {
  const path = `/offers/${request.body.id}`;
  await setPrice(request.body.id, request.body.price);
  await res.revalidate(path);
  await notifyFreshet(path);
  res.status(204).end();
}
