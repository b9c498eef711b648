# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The format of `docker save`, which containerd and Podman also take.

# write_image ROOT TAG FILE CONFIG-JSON: the same files always give the same image
write_image() (
	parts=$(mktemp -d)
	trap 'rm -rf "$parts"' EXIT
	steady=(--sort=name --mtime=@0 --owner=0 --group=0 --numeric-owner '--mode=go-w,a+rX')

	tar "${steady[@]}" -C "$1" -cf "$parts/layer.tar" .
	layer=$(sha256sum <"$parts/layer.tar" | cut -c 1-64)
	jq -n --arg layer "sha256:$layer" --argjson config "$4" '{architecture: "amd64", os: "linux",
		config: $config, rootfs: {type: "layers", diff_ids: [$layer]}}' >"$parts/config"
	config=$(sha256sum <"$parts/config" | cut -c 1-64).json
	mv "$parts/config" "$parts/$config"
	jq -n --arg tag "$2" --arg config "$config" \
		'[{Config: $config, RepoTags: [$tag], Layers: ["layer.tar"]}]' >"$parts/manifest.json"
	tar "${steady[@]}" -C "$parts" -cf "$3.new" manifest.json "$config" layer.tar
	mv "$3.new" "$3"
)
