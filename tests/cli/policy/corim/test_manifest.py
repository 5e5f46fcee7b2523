"""Reading a CoRIM: its encodings, its mistakes, and which of its tags count."""

import base64
import json

import cbor2
import pytest
from cbor2 import CBORTag
from corims import AMD, GPU, NOW, PARSEC, WRONG, boot, raw
from policies import (
    OTHER,
    TD,
    comid,
    corim,
    manifest,
    sha384,
    status,
)


def test_older_encodings_and_text_forms(tdx):
    tag = comid([boot(tdx)])
    current = manifest(tag)
    untagged = {0: "old", 1: [cbor2.dumps(CBORTag(506, tag))], 3: [AMD]}
    encoded = base64.b64encode(cbor2.dumps(current)).decode()
    forms = [cbor2.dumps(each) for each in (tag, CBORTag(500, current), untagged)]
    for form in [*forms, encoded, json.dumps({"rim_format": "CORIM", "rim": encoded})]:
        assert status(tdx.under(form)) == "affirming"


def test_what_is_wrong_with_a_manifest_is_named(shared):
    triple = [TD, [{1: {2: sha384(WRONG)}}]]
    good, cut = CBORTag(506, cbor2.dumps(comid([triple]))), b"\xa1"

    def check(members):
        contents = cbor2.dumps(CBORTag(501, {0: "manifest", 1: [good]} | members))
        return shared.run("policy", "check", shared.write(contents))

    def beside(tag):
        return {1: [good, CBORTag(506, cbor2.dumps(tag))]}

    coswid, small = CBORTag(505, cut), [{2: 0}, [{1: {1: 0}}]]
    for members, wanted, words in [
        ({1: [good, *[coswid] * 4095]}, 0, ""),
        ({1: [good, *[coswid] * 4096]}, 2, "more than 4096 tags"),
        (beside(comid([small] * 16384, "more")), 2, "more than 16384 reference triples"),
        ({1: [good, cut]}, 2, "a tag of the CoRIM"),
        ({1: [good, cbor2.dumps(comid([triple]))]}, 2, "does not say what it is"),
        ({1: [good, CBORTag(506, cut)]}, 2, "a CoMID"),
        ({1: [good, CBORTag(508, cut)]}, 2, "a tag list"),
        (beside({1: {0: "more"}}), 2, "lacks its identity or its triples"),
        (beside({4: {0: [triple]}}), 2, "lacks its identity or its triples"),
        (beside(comid({0: triple}, "more")), 2, "are no list"),
        (beside(comid([], "more")), 2, "are no list"),
        ({3: [AMD, PARSEC]}, 2, "not one URI or OID"),
        ({4: {0: CBORTag(1, 0)}}, 2, "has no end"),
        ({4: {1: "tomorrow"}}, 2, "not a time"),
        ({4: {0: "today", 1: NOW + 9999}}, 2, "not a time"),
        ({4: {1: CBORTag(1, float("inf"))}}, 2, "not a time"),
        ({4: {1: CBORTag(1, NOW + 9999.5)}}, 0, ""),
        ({4: {1: CBORTag(1, NOW - 10.5)}}, 1, "expired"),
    ]:
        run = check(members)
        assert run.status == wanted and words in run.error, (words, run.error)


def test_check_explains_a_corim(shared):
    def explain(*triples, **members):
        return shared.run("policy", "check", shared.write(corim(*triples, **members)))

    def pcr(index):
        return [{0: {1: "TCG", 2: "TPM 2.0"}}, [{0: index, 1: {2: sha384(WRONG)}}]]

    run = explain(pcr(4), [{0: GPU | {3: 1}}, [{1: {0: {0: "1"}}}]])
    assert f"PCR 4 must agree with {OTHER}" in run.text and "1 triples or tags, of" in run.text
    assert "no result will be affirming" not in run.text
    assert "no result will be affirming" in explain(pcr(7)).text
    run = explain([TD, [{0: "mrtd", 1: raw(b"")}]])
    assert run.status == 4 and "the raw value of tdx_mrtd cannot be compared" in run.text
    run = explain(pcr(4), profile="tag:example.com,2025:other")
    assert run.status == 4 and "does not know the CoRIM's profile" in run.text


def test_inspect_shows_a_corim_and_verify_wants_it_as_a_policy(tdx):
    path = tdx.assay.write(corim(boot(tdx)))
    assert (
        tdx.digest("tdx", "tdx_rtmr1").hex() in tdx.assay.ok("inspect", path, "--format=json").text
    )
    assert "as the policy" in tdx.assay.verify(tdx.folder, *tdx.evidence, path).error


@pytest.mark.parametrize("class_", [[1], {}, "text"])
def test_a_class_is_a_map_that_is_not_empty(tdx, class_):
    triple = [{0: class_}, [{0: 4, 1: {2: [[1, bytes(32)]]}}]]
    assert tdx.under(corim(triple, profile=PARSEC)).status == 2


@pytest.mark.parametrize(
    "triple",
    [
        [TD, []],
        [TD, [{1: {}}]],
        [{}, [{1: {1: 0}}]],
        [TD],
        [TD, {1: {1: 0}}],
        [TD, [{1: {1: 0}}], "more"],
    ],
)
def test_a_triple_is_an_environment_and_its_values(tdx, triple):
    assert tdx.under(corim(triple)).status == 2


@pytest.mark.parametrize(("tag", "wanted"), [(505, "affirming"), (501, "warning"), (99, "warning")])
def test_a_tag_of_an_unknown_sort_is_not_passed_over_in_silence(tdx, tag, wanted):
    whole, inner = manifest(comid([boot(tdx)])), manifest(comid([boot(tdx, rtmr1=WRONG)]))
    whole.value[1].append(CBORTag(tag, cbor2.dumps(inner.value)))
    assert status(tdx.under(cbor2.dumps(whole))) == wanted


@pytest.mark.parametrize(
    ("kind", "wanted"),
    [(1, "affirming"), (6, "affirming"), *((kind, "warning") for kind in (2, 3, 4, 5, 8, 10, 99))],
)
def test_triples_that_may_hold_a_condition_are_not_passed_over_in_silence(tdx, kind, wanted):
    tag = comid([boot(tdx)])
    tag[4][kind] = [boot(tdx, rtmr1=WRONG)]
    assert status(tdx.under(cbor2.dumps(manifest(tag)))) == wanted


def test_a_sort_of_triple_with_a_name_and_no_list_is_reported(tdx):
    tag = comid([boot(tdx)])
    tag[4]["extension"] = {}
    assert status(tdx.under(cbor2.dumps(manifest(tag)))) == "warning"


def test_a_tag_list_decides_which_tags_count(tdx):
    def under(listed, end=NOW + 9999):
        tags = manifest(comid([boot(tdx)], "old"), comid([boot(tdx, rtmr1=WRONG)], "new"))
        tag_list = {0: {0: "list"}, 1: listed, 2: {1: CBORTag(1, end)}}
        tags.value[1].insert(0, CBORTag(508, cbor2.dumps(tag_list)))
        return tdx.under(cbor2.dumps(tags))

    assert status(under([{0: "old"}, {0: "new"}])) == "affirming"
    assert status(under([{0: "new"}])) == "not allowed"
    assert "expired" in under([{0: "old"}], end=NOW - 10).error
    for listed in ([], [{0: "old"}, {0: "absent"}], [{0: "old", 1: 1}], [{0: "old", 1: "0"}]):
        assert "tag list" in under(listed).error, listed


def test_a_tag_that_does_not_count_takes_no_other_with_it(tdx):
    """Else the CPU's tag would be all that is left, and any driver would do."""
    driver = [[{0: GPU}, [{1: {0: {0: "1.2.3"}}}]]]

    def under(*tags, listed=None):
        whole = manifest(comid([boot(tdx)], "cpu"), comid(driver, "gpu"), *tags)
        if listed:
            whole.value[1].append(CBORTag(508, cbor2.dumps({1: [{0: "cpu"}, *listed]})))
        return tdx.under(cbor2.dumps(whole))

    def replacing(name, other, version=0, relation=1):
        return comid([boot(tdx)], name, version, links=[{0: other, 1: relation}])

    newer, successor = comid([boot(tdx)], "gpu", 1), replacing("next", "gpu")
    for run, wanted in [
        (under(newer, listed=[{0: "gpu"}]), "not allowed"),
        (under(newer, listed=[{0: "gpu"}, {0: "gpu", 1: 1}]), "affirming"),
        (under(successor, listed=[{0: "gpu"}]), "not allowed"),
        (under(successor, listed=[{0: "gpu"}, {0: "next"}]), "affirming"),
        (under(successor, replacing("last", "next")), "affirming"),
        (under(successor, replacing("other", "gpu")), "affirming"),
        (under(replacing("next", "gpu", relation=0)), "not allowed"),
        (under(comid(driver, "gpu", 1, links=[{0: "gpu", 1: 1}])), "not allowed"),
    ]:
        assert status(run) == wanted
    assert "in a circle" in under(successor, replacing("gpu", "next", 1)).error


def test_a_superseded_tag_does_not_count(tdx):
    old, new = [boot(tdx)], [boot(tdx, rtmr1=WRONG)]
    for later, wanted in [
        (comid(new, "other"), "affirming"),
        (comid(new, version=1), "not allowed"),
        (comid(new, "other", links=[{0: "tag", 1: 1}]), "not allowed"),
    ]:
        assert status(tdx.under(cbor2.dumps(manifest(comid(old), later)))) == wanted


@pytest.mark.parametrize("links", [{0: "tag", 1: 1}, [{0: "tag", 1: "replaces"}], [{1: 1}]])
def test_a_link_that_cannot_be_read_might_replace_a_tag(tdx, links):
    later = comid([boot(tdx, rtmr1=WRONG)], "other", links=links)
    assert "link" in tdx.under(cbor2.dumps(manifest(comid([boot(tdx)]), later))).error
