import { addToBasket } from "../../../lib/actions";
import { priceOf } from "../../../lib/prices";

export const revalidate = 3600;
export const generateStaticParams = () => [];

export default async function Product({ params }) {
  const { id } = await params;
  return (
    <form action={addToBasket}>
      <p id="price">{await priceOf(id)}</p>
      <input type="hidden" name="id" value={id} />
      <button id="add">Add to basket</button>
    </form>
  );
}
