import { priceOf } from "../../lib/prices";

export const getStaticPaths = () => ({ paths: [], fallback: "blocking" });

export async function getStaticProps({ params }) {
  return { props: { price: await priceOf(params.id) }, revalidate: 3600 };
}

export default function Offer({ price }) {
  return <p id="price">{price}</p>;
}
