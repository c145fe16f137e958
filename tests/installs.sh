#!/usr/bin/env bash
# Install the last commit as a wheel and from git, and run the README's quick start with each, outside the checkout.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

sed -n '/^```python$/,/^```$/{/^```/d;p}' "$checkout/README.md" > quickstart.py
"${PYTHON:-python3}" -m venv env
git clone --quiet "$checkout" source
env/bin/pip wheel --quiet --no-deps --wheel-dir wheels ./source
rm -rf source

# The first install also brings torch, which the example needs.
for package in "$(echo wheels/*.whl)[torch]" "git+file://$checkout"; do
    echo "Installing $package"
    env/bin/pip install --quiet "$package"
    env/bin/python quickstart.py | grep "95%"
    env/bin/pip uninstall --quiet --yes pennylane-ndecs
done
