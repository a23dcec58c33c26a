"""A seeded state machine: two colleagues work on one study while things go wrong.

After every step, each recording that was not withdrawn can be restored, no withdrawn person is
back, and other projects' files on the remote are untouched. At the end both colleagues follow the
product's advice, and a new clone must hold exactly the right recordings.
"""

import random
import re
import subprocess
from dataclasses import dataclass, field

import numpy as np
from forked import KILLED
from teams import Clone, Team, damage, listings, opens, samples, stored

from hypnomark.errors import VaultError
from hypnomark.vault import Catalog, Intake, Labels, SealedFile, Vault, load_key

FIRST_PEOPLE = ("P1", "P2", "P3")


@dataclass
class Colleague:
    clone: Clone
    nights: set = field(default_factory=lambda: {(person, 1) for person in FIRST_PEOPLE})
    """Each (person, night) that a finished ingest or merge has brought into this clone."""
    withdrawn: set = field(default_factory=set)
    troubled: bool = False
    """Whether its data/ may be outdated, incomplete or damaged, so that commands may refuse."""


class Mishaps:
    def __init__(self, home, seed):
        self.random, self.team = random.Random(seed), Team(home, FIRST_PEOPLE)
        self.colleagues = [Colleague(self.team.first), Colleague(self.team.second)]
        self.origin = Colleague(None)
        self.leaving = set()
        """Whom somebody has tried to withdraw, with or without success."""
        self.people = list(FIRST_PEOPLE)
        self.log = []
        vault = self.team.first.vault
        vault.name_for()  # It reads its secret now, while the catalog is whole.
        self.vault_id, self.pseudonym = vault.id, Intake(vault).pseudonym
        self.visit = Intake(vault).visit_pseudonym

    def play(self, rounds):
        """Each round takes every kind of step once, in a random order, in random clones."""
        steps = [
            self.ingest, self.ingest, self.withdraw, self.purge, self.rotate_key, self.refused,
            self.synchronise, self.synchronise, self.pull_git_alone, self.pull_partly,
            self.look_at_an_old_commit, self.damage_a_file, self.let_dvc_repoint, self.mend,
        ]  # fmt: skip
        try:
            for _ in range(rounds):
                for step in self.random.sample(steps, len(steps)):
                    who = self.random.choice(self.colleagues)
                    self.log.append(f"{who.clone.folder.name}: {step.__name__}")
                    step(who)
                    self.check()
            self.finish()
        except Exception as failure:
            failure.add_note("\n".join(self.log))
            raise

    # Commands

    def command(self, who, *arguments, may_refuse=""):
        """Whether it finished. One in three is killed on the way, and often then run again."""
        kill_at = self.random.randint(1, 16) if self.random.random() < 1 / 3 else None
        done = who.clone.attempt(*arguments, kill_at=kill_at)
        if done.returncode == KILLED:
            self.log.append(f"  killed at change {kill_at}")
            self.check()
            if self.random.random() < 0.4:
                return False
            done = who.clone.attempt(*arguments)
        if done.returncode:
            self.log.append(f"  refused: {done.stderr.strip().splitlines()[-1][-250:]}")
            assert who.troubled or (may_refuse and re.search(may_refuse, done.stderr)), done.output
        return not done.returncode

    def ingest(self, who):
        if self.random.random() < 0.5:
            self.people.append(f"P{len(self.people) + 1}")
            night = (self.people[-1], 1)
        else:
            night = (self.random.choice(self.people), self.random.choice([1, 2]))
        self.log.append(f"  {night}")
        if self.command(who, *who.clone.ingest_arguments(*night)):
            who.nights.add(night)

    def withdraw(self, who):
        if len(staying := sorted({person for person, _ in who.nights} - self.leaving)) > 1:
            self.leaving.add(person := self.random.choice(staying))
            self.log.append(f"  {person}")
            if self.command(who, "hypnomark", "withdraw", person):
                who.withdrawn.add(person)

    def rotate_key(self, who):
        self.command(who, "hypnomark", "rotate-key")

    def refused(self, who):
        who.clone.run("hypnomark", "withdraw", "Typo", ok=False)

    def purge(self, who):
        copies = self.copies_of(who.withdrawn)
        if self.command(who, "hypnomark", "purge", "--yes", may_refuse="newer data|it kept"):
            places = (who.clone.folder, self.team.remote)
            ours = [path for path in copies if any(map(path.is_relative_to, places))]
            assert not [path for path in ours if path.exists()]

    # Working together

    def synchronise(self, who):
        """Whether this clone and the origin now agree. It may have to wait for the colleague."""
        self.mend(who)
        if who.troubled:  # Its version may have been purged.
            self.pull_git_alone(who)
            self.mend(who)
        if who.troubled:
            return False
        who.clone.commit()
        who.clone.run("dvc", "push", "data.dvc")
        before = who.clone.git("rev-parse", "HEAD").stdout.strip()
        if self.git_pull(who):
            who.troubled = True
            self.mend(who)
        else:
            who.troubled = True  # The other side may have been purged, and not yet pushed anew.
            if self.command(who, "hypnomark", "merge"):
                who.troubled = False
                who.clone.commit()
        if who.troubled:
            who.clone.git("reset", "--hard", before)
            return False
        who.clone.publish()
        self.origin.nights = who.nights = who.nights | self.origin.nights
        self.origin.withdrawn = who.withdrawn = who.withdrawn | self.origin.withdrawn
        who.nights, who.withdrawn = set(who.nights), set(who.withdrawn)
        return True

    def git_pull(self, who):
        identity = ["-c", "user.name=test", "-c", "user.email=test"]
        command = ["git", *identity, "pull", "--no-rebase", "--no-edit"]
        return not subprocess.run(command, cwd=who.clone.folder, capture_output=True).returncode

    def mend(self, who):
        """Do as the messages say."""
        if who.troubled:
            if "dvc pull data.dvc" in (done := who.clone.attempt("hypnomark", "repair")).stderr:
                who.clone.attempt("dvc", "pull", "--force", "data.dvc")
                done = who.clone.attempt("hypnomark", "repair")
            who.troubled = bool(done.returncode)
            self.log.append(f"  repair: {(done.stdout or done.stderr).strip()[-250:]}")

    # Mishaps

    def pull_git_alone(self, who):
        if self.has_published(who):
            who.clone.git("pull", "--ff-only")
            who.nights |= self.origin.nights
            who.withdrawn |= self.origin.withdrawn
            who.troubled = True

    def pull_partly(self, who):
        if self.has_published(who):
            self.pull_git_alone(who)
            who.clone.pull_index_alone()

    def has_published(self, who):
        who.clone.git("fetch")
        ahead = who.clone.git("log", "--format=%h", "origin/main..HEAD").stdout
        return not ahead and not who.clone.git("status", "--porcelain").stdout

    def look_at_an_old_commit(self, who):
        who.clone.commit()
        commits = who.clone.git("log", "--format=%h", "--", "data.dvc").stdout.split()
        who.clone.git("checkout", self.random.choice(commits))
        who.clone.attempt("dvc", "checkout", "--force", "data.dvc")
        if self.random.random() < 0.5:
            who.clone.attempt("hypnomark", "verify")
        who.clone.git("checkout", "main")
        who.troubled = True

    def damage_a_file(self, who):
        """One of which the remote has a copy, or else nothing could bring it back."""
        remote = {x.read_bytes() for x in self.team.remote.glob("files/md5/*/*")}
        files = sorted(who.clone.folder.glob("data/**/*.enc"))
        if files := [path for path in files if path.read_bytes() in remote]:
            path = self.random.choice(files)
            self.log.append(f"  {path.name}")
            self.random.choice([damage, type(path).unlink])(path)
            who.troubled = True

    def let_dvc_repoint(self, who):
        """As `dvc repro` does before its first stage, which then checks the data."""
        who.clone.attempt("dvc", "commit", "--force", "data.dvc")
        done = who.clone.attempt("hypnomark", "verify")
        assert who.troubled or not done.returncode, done.output

    # What must always hold

    def check(self):
        assert self.team.foreign_files_are_untouched()
        stores = [self.team.remote, *(x.clone.folder / ".dvc/cache" for x in self.colleagues)]
        assert self.staying(self.origin.nights) <= self.restorable([self.team.remote])
        everywhere = self.restorable(stores)
        for who in self.colleagues:
            assert self.staying(who.nights) <= everywhere
            self.check_pointer(who, stores)

    def staying(self, nights):
        return {
            (self.pseudonym(person), self.visit(str(night)))
            for person, night in nights
            if person not in self.leaving
        }

    def check_pointer(self, who, stores):
        """The version that data.dvc names lacks no night, and has no withdrawn person."""
        versions = re.findall(r"\w+\.dir", who.clone.pointer)
        if len(versions) > 1:  # a conflict, which a killed merge has left
            return
        for files in (listings(store).get(versions[0]) for store in stores):
            if files and (index := self.index_of(files, stores)):
                catalog, labels = index
                people = {x.participant for x in (*catalog.entries, *labels.rows)}
                assert not people & set(map(self.pseudonym, who.withdrawn))
                assert self.staying(who.nights) <= {
                    (e.participant, e.visit) for e in catalog.entries
                }
                assert {f"recordings/{entry.id}.enc" for entry in catalog.entries} <= set(files)

    def restorable(self, stores):
        """The nights that some version in these stores lists, with results, and holds whole."""
        nights = set()
        for files in (files for store in stores for files in listings(store).values()):
            catalog, labels = self.index_of(files, stores) or (Catalog(secret=""), Labels())
            labelled = {row.participant for row in labels.rows}
            for entry in (entry for entry in catalog.entries if entry.participant in labelled):
                digest = files.get(f"recordings/{entry.id}.enc", "none")
                if any(opens(self.vault.signal_file(entry.id), stored(x, digest)) for x in stores):
                    nights.add((entry.participant, entry.visit))
        return nights

    def copies_of(self, people):
        stores = [self.team.remote, *(x.clone.folder / ".dvc/cache" for x in self.colleagues)]
        pseudonyms, digests = set(map(self.pseudonym, people)), set()
        for files in (files for store in stores for files in listings(store).values()):
            catalog, _ = self.index_of(files, stores) or (Catalog(secret=""), None)
            theirs = (entry for entry in catalog.entries if entry.participant in pseudonyms)
            digests.update(files.get(f"recordings/{entry.id}.enc", "none") for entry in theirs)
        return [stored(store, digest) for store in stores for digest in digests]

    @property
    def vault(self):
        return Vault(self.team.home, load_key(), self.vault_id)

    def index_of(self, files, stores):
        vault, found = self.vault, []
        for file, kind in ((vault.catalog_file, Catalog), (vault.labels_file, Labels)):
            for store in stores:
                copy = stored(store, files.get(file.path.name, "none"))
                try:
                    found.append(SealedFile(copy, file.key, file.role).read(kind))
                    break
                except VaultError:
                    continue
        return found if len(found) == 2 else None

    def finish(self):
        self.log.append("both synchronise")
        agreed = 0
        for who in self.colleagues * 6:  # A merge may be killed, or wait for the other's push.
            agreed = agreed + 1 if self.synchronise(who) else 0
            self.check()
            if agreed == 2:
                break
        assert agreed == 2
        vault = self.team.clone("newcomer").vault
        entries = {(entry.participant, entry.visit): entry for entry in vault.catalog().entries}
        assert not {person for person, _ in entries} & set(
            map(self.pseudonym, self.origin.withdrawn)
        )
        for person, night in self.origin.nights:
            for key in self.staying([(person, night)]):
                recording, _ = vault.recording(entries[key])
                found = recording.read([0, 1], 0, recording.seconds)
                np.testing.assert_allclose(found, samples(person, night), atol=0.01)
