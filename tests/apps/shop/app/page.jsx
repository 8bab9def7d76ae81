import Image from "next/image";
import Link from "next/link";

export default function Home() {
  return (
    <main>
      <Image src="/banner.png" alt="" width={320} height={200} />
      <Link href="/products/kettle">Kettle</Link>{" "}
      <Link href="/products/teapot" prefetch={false}>Teapot</Link>
    </main>
  );
}
