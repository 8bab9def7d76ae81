import { logIn } from "../../lib/actions";

export default function Login() {
  return (
    <form action={logIn}>
      <input name="user" />
      <button id="log-in">Log in</button>
    </form>
  );
}
