// Checks the Kubernetes manifests against the API's types and required fields.
import { readdirSync, readFileSync } from "node:fs";
import { parseAllDocuments } from "yaml";

const folder = new URL("../deploy/kubernetes/", import.meta.url);
for (const name of readdirSync(folder).filter((name) => name !== "kustomization.yaml")) {
  for (const document of parseAllDocuments(readFileSync(new URL(name, folder), "utf8"))) {
    if (document.errors.length > 0) throw document.errors[0];
    const manifest = document.toJS();
    const models = await import(`kubernetes-models/${manifest.apiVersion}/${manifest.kind}`);
    new models[manifest.kind](manifest).validate();
  }
}
