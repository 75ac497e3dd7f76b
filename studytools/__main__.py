from studytools.cli import main

main()
