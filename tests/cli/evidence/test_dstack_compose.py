"""dstack's compose file: what covers it, what it starts, and what a policy can say of that."""

import json

import pytest
from dstack_vm import PINNED, Dstack, app_compose, config_id

APP, OTHER = app_compose(), app_compose(name="other")


@pytest.fixture
def vm(assay):
    return Dstack(assay)


@pytest.mark.parametrize(
    ("logged", "configured", "covered"),
    [
        (APP, b"", True),
        (APP, config_id(APP), True),
        (APP, b"\2" + config_id(OTHER)[1:], True),
        (None, config_id(APP), True),
        (APP + "\n", b"", True),
        (None, b"", False),
        (None, b"\2" + config_id(APP)[1:], False),
        (OTHER, b"", False),
        (OTHER, config_id(APP), False),
        (APP, config_id(OTHER), False),
    ],
    ids=range(10),
)
def test_the_quote_must_cover_the_compose_file(vm, logged, configured, covered):
    log = vm.boot(logged or APP, configured)
    run = vm.verify(*([log] if logged else []), APP + "\n")
    assert (run.status, run.blocking) == ((5, set()) if covered else (1, {"dstack.compose"}))
    assert run.claims("tdx").get("assay_dstack_images") == ([PINNED] if covered else None)


def test_every_copy_is_checked(vm):
    info = {"rtmr0": "unsigned", "event_log": vm.boot(APP), "app_compose": APP}
    assert vm.verify(json.dumps(info), APP).claims("tdx")["assay_dstack_images"] == [PINNED]
    for files in ([json.dumps(info), OTHER], [json.dumps(info | {"app_compose": OTHER}), APP]):
        run = vm.verify(*files)
        assert run.blocking == {"dstack.compose"} and "assay_dstack_images" not in run.claims("tdx")


def test_a_compose_file_needs_a_td(assay):
    machine = assay.machine(cpu="snp")
    run = assay.verify(machine, assay.attest(machine), assay.write(APP))
    assert run.status == 2 and "add the TD quote" in run.error


COMPOSE = f"""
x-base: &base {{image: "base:1", volumes: [{{type: bind, source: /run/docker.sock}}]}}
services:
  api: {{<<: *base, image: "{PINNED}", volumes: [/data:/data]}}
  again: {{image: "{PINNED}"}}
  merged: {{<<: [{{restart: always}}, *base]}}
  chosen: {{image: "${{IMAGE}}@sha256:{"cd" * 32}", volumes: ["/run/docker.sock:/s:ro"]}}
  short: {{image: "a@sha256:{"cd" * 31}"}}
  odd: {{image: "a@sha256:{"xy" * 32}"}}
  local: {{image: "{PINNED}", build: .}}
"""


def test_what_is_pinned_and_what_is_left_unmeasured(vm):
    run = vm.run(app_compose(COMPOSE, allowed_envs=["IMAGE", "KEY"], pre_launch_script="x"))
    loose = ["base:1", "${IMAGE}@sha256:" + "cd" * 32, "a@sha256:" + "cd" * 31]
    loose += ["a@sha256:" + "xy" * 32, "built for local"]
    claims = run.claims("tdx")
    assert claims["assay_dstack_images"] == [PINNED, *loose]
    assert claims["assay_dstack_unpinned_images"] == loose
    assert claims["assay_dstack_unmeasured"] == [
        *(f"image {image}" for image in loose),
        *["docker-socket merged", "docker-socket chosen", "variable IMAGE", "variable KEY"],
        "script pre_launch_script",
    ]
    said = run.says("dstack.compose")
    assert said.count("pinned by digest") == 1 and f"pinned by digest: {PINNED}" in said
    assert "no digest pins: base:1, " in said and "operator sets: IMAGE, KEY" in said


@pytest.mark.parametrize(
    ("setting", "reaches"),
    [
        ("volumes: [/var/run:/host]", True),
        ('volumes: [a:/a, "/run/:/host:ro"]', True),
        ("volumes: [{type: bind, source: /, target: /host}]", True),
        ('volumes: ["${SOCKET:-/run/docker.sock}:/s"]', True),
        ("use_api_socket: true", True),
        ("use_api_socket: false", False),
        ("volumes: [/var/run/dstack.sock:/s, /var/log:/run, run:/run, /run]", False),
    ],
)
def test_each_way_to_dockers_socket(vm, setting, reaches):
    run = vm.run(app_compose(f"services: {{a: {{image: {PINNED}, {setting}}}}}"))
    assert run.claims("tdx")["assay_dstack_unmeasured"] == ["docker-socket a"] * reaches


GOOD = f"services: {{a: {{image: {PINNED}}}}}\n"
LAUGHS = "".join(f"x{i + 1}: &a{i + 1} {{<<: [*a{i}, *a{i}, *a{i}, *a{i}]}}\n" for i in range(15))
UNLISTABLE = {
    "include": GOOD + "include: [more.yaml]",
    "second document": GOOD + "---\nservices: {b: {image: b}}",
    "extends": f"services: {{a: {{image: {PINNED}, extends: {{file: f, service: s}}}}}}",
    "repeated key": f"services: {{a: {{image: {PINNED}, image: b}}}}",
    "merged services": "x: &x {image: {image: b}}\nservices: {<<: *x}",
    "tag": f"services: {{a: {{image: {PINNED}, !!binary YnVpbGQ=: .}}}}",
    "no image": "services: {a: {command: x}}",
    "circle": f"services: {{a: &a {{image: {PINNED}, <<: *a}}}}",
    "laughs": f"x0: &a0 {{a: b}}\n{LAUGHS}services: {{a: {{image: {PINNED}, <<: *a15}}}}",
    "deep": GOOD + "x: " + "[" * 200_000,
    "long": GOOD + "x: [" + "a," * 30_000 + "a]",
    "not YAML": "services: {",
}


@pytest.mark.parametrize(
    "text",
    [*map(app_compose, UNLISTABLE.values()), app_compose(runner="bash")],
    ids=[*UNLISTABLE, "bash"],
)
def test_containers_that_cannot_be_listed_meet_no_rule(vm, text):
    rule = {"version": 1, "tdx": {"assay_dstack_unpinned_images": "none"}}
    run = vm.run(text, policy=json.dumps(rule))
    assert run.blocking == {"policy.claim"}
    assert run.claims("tdx")["assay_dstack_unmeasured"] == ["image *"]


def test_a_policy_can_limit_images_and_what_is_unmeasured(vm):
    rules = {
        "assay_dstack_images": {"only": [PINNED]},
        "assay_dstack_unpinned_images": "none",
        "assay_dstack_unmeasured": {"only": ["variable KEY"]},
    }
    policy = json.dumps({"version": 1, "tdx": rules})
    assert vm.run(app_compose(allowed_envs=["KEY"]), policy=policy).blocking == set()
    assert vm.verify(vm.boot(APP), policy=policy).status == 4
    for text in (
        app_compose(allowed_envs=["SSH_KEYS"]),
        app_compose(allowed_envs=None),
        app_compose(GOOD.replace("ab" * 32, "cd" * 32)),
    ):
        assert vm.run(text, policy=policy).blocking == {"policy.claim"}


def test_names_stay_text(vm):
    run = vm.run(app_compose('services: {a: {image: "x\\e[2J"}}', allowed_envs=["\x1b]0;"]))
    assert "[2J" in run.says("dstack.compose") and "\x1b" not in run.says("dstack.compose")
