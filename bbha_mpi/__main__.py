from bbha_mpi.cli.main import entry

if __name__ == "__main__":
    entry()
