import { cookies } from "next/headers";
import { changePrice } from "../../lib/actions";

export default async function Account() {
  const user = (await cookies()).get("sid")?.value;
  return (
    <main>
      <p id="user">{user ?? "guest"}</p>
      {user && (
        <form action={changePrice}>
          <input name="id" />
          <input name="price" />
          <button id="save">Save</button>
        </form>
      )}
    </main>
  );
}
