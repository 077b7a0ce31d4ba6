# Shared by the scripts in .ci.
export npm_config_audit=false npm_config_fund=false npm_config_update_notifier=false

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

step() {
  printf '\n=== %s\n' "$1"
}

# with_node VERSION COMMAND...: runs a command on that Node, taken from the npm package `node`.
with_node() (
  version=$1 prefix=$scratch/node-$1
  shift
  [[ -d $prefix ]] || npm install --prefix "$prefix" --loglevel error "node@$version"
  PATH=$prefix/node_modules/node/bin:$PATH
  # If the package's install script did not run, the system's Node would answer in its place.
  if [[ $(node --version). != "v$version".* ]]; then
    echo "Wanted Node $version, but got $(node --version)" >&2
    exit 1
  fi
  "$@"
)
