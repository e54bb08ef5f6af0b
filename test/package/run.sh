#!/usr/bin/env bash
# Installs the package as users do, outside the checkout, and runs the example and the server from each install.
set -euo pipefail

root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export npm_config_loglevel=error npm_config_prefer_offline=true

step() { printf '\n== %s\n' "$1"; }

new_app() {
  mkdir "$work/$1"
  cp -r "$root"/examples/accounts/{package.json,tsconfig.json,src,test} "$work/$1"
  cd "$work/$1"
}

build_and_run() {
  rm -rf dist data
  npm run --silent build
  node "$root/test/package/smoke.js"
}

step 'npm pack, publint and are-the-types-wrong'
cd "$root"
npm pack --pack-destination "$work" >/dev/null
tarball=$(echo "$work"/nest-gatehouse-*.tgz)
npx publint --strict "$tarball"
# The package is one ES module build, which CommonJS apps require(). The steps below run such apps.
npx attw "$tarball" --ignore-rules cjs-resolves-to-esm

step 'From the tarball, as an ES module app'
new_app packed
npm install "$tarball"
npm test --silent -- --ci
build_and_run

step 'The same as a CommonJS app'
npm pkg set type=commonjs
build_and_run

step 'From a git URL'
new_app cloned
npm install "git+file://$root"
npm test --silent -- --ci
build_and_run

step 'On Nest 11, as a CommonJS app'
new_app nest11
npm pkg set type=commonjs
npm pkg delete devDependencies.@nestjs/testing devDependencies.jest devDependencies.@swc/jest devDependencies.@swc/core
for name in common core platform-express swagger jwt passport; do npm pkg set "dependencies.@nestjs/$name=^11"; done
npm install "$tarball"
build_and_run
