"""The record that a run of an earlier release keeps of its training takes."""


def exact_digests(dataset):
    return {take.name: take.exact_digest() for take in dataset.train}
