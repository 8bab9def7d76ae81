"use client";

import { useEffect } from "react";

// Tells a test that from now on a click is the router's, and loads no document.
export function Hydrated() {
  useEffect(() => {
    window.hydrated = true;
  }, []);
  return null;
}
