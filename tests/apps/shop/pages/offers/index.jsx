// The offers use the Pages Router, whose clicks fetch from /_next/data/.

import Link from "next/link";
import { Hydrated } from "../../lib/hydrated";

// Without it, Next.js would state no lifetime for the page.
export const getStaticProps = () => ({ props: {} });

export default function Offers() {
  return (
    <main>
      <Link href="/offers/mug">Mug</Link>
      <Hydrated />
    </main>
  );
}
