import Link from "next/link";
import { Hydrated } from "../lib/hydrated";

export const metadata = { title: "Shop", icons: "data:," };

export default function Layout({ children }) {
  return (
    <html lang="en">
      <body>
        <nav>
          <Link href="/">Home</Link> <Link href="/account">Account</Link>{" "}
          <Link href="/basket">Basket</Link> <Link href="/login">Log in</Link>
        </nav>
        {children}
        <Hydrated />
      </body>
    </html>
  );
}
